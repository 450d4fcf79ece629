import { TmdError } from '../../core/index.js';
import type { Column, FieldType, Frame, Value } from './frame.js';
import { END_MS, FIRST_MS, type Instant } from './instant.js';

export const MAX_FIELDS = 256;
/** What a caller puts into one `Samples` at most, so that no write holds the stream for long. */
export const PART_SAMPLES = 10_000;
const MAX_NAME_LENGTH = 256;
const MAX_KEY_LENGTH = 1024;
const MAX_STRING_LENGTH = 65_536;

export type Tags = Record<string, string>;

export interface SeriesName {
  measurement: string;
  tags: Tags;
}

export type Field = [name: string, type: FieldType, value: Value];

function refuse(message: string): never {
  throw new TmdError('INVALID', message);
}

/** Line protocol has no way to write a name that is empty or ends in a backslash. */
function checkName(name: string, what: string): void {
  if (name === '' || name.length > MAX_NAME_LENGTH || /\p{Cc}|\p{Cs}|\\$/u.test(name)) {
    const shown = JSON.stringify(name.slice(0, 60));
    refuse(
      `${what} ${shown} must have 1 to ${MAX_NAME_LENGTH} characters, no control character and no backslash at its end.`,
    );
  }
}

/** The same for equal series, and with the series of a measurement side by side in its order. */
export function keyOf({ measurement, tags }: SeriesName): string {
  const pairs = Object.entries(tags).sort(([a], [b]) => (a < b ? -1 : 1));
  return JSON.stringify([measurement, ...pairs.flat()]);
}

export function nameOf(key: string): SeriesName {
  const [measurement, ...rest] = JSON.parse(key) as string[];
  const pairs = rest.flatMap((name, at) => (at % 2 === 0 ? [[name, rest[at + 1]!]] : []));
  return { measurement: measurement!, tags: Object.fromEntries(pairs) };
}

/** The exact form of an integer. Throws if it does not fit 64 bits. */
export function integerValue(value: bigint, type: 'integer' | 'unsigned'): number | bigint {
  const fits = value === (type === 'integer' ? BigInt.asIntN(64, value) : BigInt.asUintN(64, value));
  if (!fits)
    refuse(
      `${String(value).slice(0, 40)} does not fit a 64-bit ${type === 'integer' ? 'integer' : 'unsigned integer'}.`,
    );
  return Number.isSafeInteger(Number(value)) ? Number(value) : value;
}

/** The samples of one series, in the order in which they came. A name may have a column for each type. */
export class Run implements Frame {
  readonly ms: number[] = [];
  readonly ns: number[] = [];
  readonly columns: Column[] = [];
  /** Where each row stood in its file or list. */
  readonly lines: number[] = [];

  constructor(readonly key: string) {}

  /** For readers that fill `values` themselves, at the row that `addRow` gives, and only with checked values. */
  column(name: string, type: FieldType): Column {
    for (const column of this.columns) if (column.name === name && column.type === type) return column;
    checkName(name, 'The field');
    if (this.columns.length >= MAX_FIELDS) refuse(`A series may have ${MAX_FIELDS} fields.`);
    return this.columns[this.columns.push({ name, type, values: [] }) - 1]!;
  }

  addRow(ms: number, ns: number, line: number): number {
    if (!(ms >= FIRST_MS && ms < END_MS)) refuse('The time lies outside the years 1678 to 2261.');
    this.ns.push(ns);
    this.lines.push(line);
    return this.ms.push(ms) - 1;
  }
}

export function checkValue([name, , value]: Field): void {
  if (typeof value === 'number' && !Number.isFinite(value))
    refuse(`The field "${name}" is not a finite number.`);
  if (typeof value === 'string' && (value.length > MAX_STRING_LENGTH || !value.isWellFormed())) {
    refuse(`The field "${name}" must be valid text of up to ${MAX_STRING_LENGTH} characters.`);
  }
}

/** Samples on their way in, by series. Whatever cannot be stored throws `INVALID`, and adds nothing. */
export class Samples {
  readonly runs = new Map<string, Run>();

  run(name: SeriesName): Run {
    const key = keyOf(name);
    let run = this.runs.get(key);
    if (run) return run;
    checkName(name.measurement, 'The measurement');
    if (name.measurement.startsWith('#'))
      refuse('A measurement cannot begin with #, which starts a comment in line protocol.');
    for (const [tag, value] of Object.entries(name.tags)) {
      checkName(tag, 'The tag');
      checkName(value, `The value of the tag "${tag}",`);
    }
    if (key.length > MAX_KEY_LENGTH)
      refuse(`A measurement and its tags may take ${MAX_KEY_LENGTH} characters together.`);
    this.runs.set(key, (run = new Run(key)));
    return run;
  }

  add(name: SeriesName, [ms, ns]: Instant, fields: Field[], line: number): void {
    if (fields.length === 0) refuse('A sample needs at least one field.');
    fields.forEach(checkValue);
    const run = this.run(name);
    const columns = fields.map(([field, type]) => run.column(field, type));
    const row = run.addRow(ms, ns, line);
    columns.forEach(({ values }, index) => (values[row] = fields[index]![2]));
  }
}
