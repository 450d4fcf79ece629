import { fromCsvCell } from '../../../core/index.js';
import type { FieldType, Value } from '../frame.js';
import { integerValue } from '../samples.js';
import { booleanOf, type CellKind, isMissing, kindOf, unescapeText } from './cells.js';
import { headingOf, type Role, simplified } from './header.js';
import { isTooLong, isWhole, markOf, type Numeral, numeralOf } from './numbers.js';
import { type DecimalMark, quoted, refuse } from './options.js';

/** So many cells of a part, evenly spread, decide what a column holds. */
const POLLED_CELLS = 200;

function mostlyKind(cells: string[]): CellKind {
  const given = cells.filter((cell) => !isMissing(cell));
  const step = Math.max(1, given.length / POLLED_CELLS);
  const polled = Array.from(
    { length: Math.min(given.length, POLLED_CELLS) },
    (_, at) => given[Math.floor(at * step)]!,
  );
  const byKind: Record<CellKind, string[]> = { missing: [], number: [], boolean: [], time: [], text: [] };
  for (const cell of polled) byKind[kindOf(cell)].push(cell);
  // A sensor that says "offline" for most of the file still has more different readings than words.
  if (new Set(byKind.number).size > new Set(polled).size / 2) return 'number';
  return (Object.keys(byKind) as CellKind[]).reduce((a, b) => (byKind[b].length > byKind[a].length ? b : a));
}

/** One column of a table. Unless it is told its role, it takes one from the first part in which it has values. */
export class Column {
  readonly name: string;
  role: Role | 'skip' | undefined;
  /** An option has made it a field, of a type that is still open. */
  isField = false;
  /** The decimal marks that its numbers have proved. */
  readonly marks = new Set<DecimalMark>();
  /** How to read 1.234 and 1,234, which have a meaning with either mark. */
  #markFor: Partial<Record<DecimalMark, DecimalMark>> = {};
  readonly #isAnnotated: boolean;
  #isInferred = false;
  #symbol: string | undefined;

  constructor(
    readonly header: string,
    readonly index: number,
    private readonly decimal: DecimalMark | undefined,
  ) {
    ({ name: this.name, role: this.role } = headingOf(header));
    this.#isAnnotated = this.role !== undefined;
  }

  get isFree(): boolean {
    return this.role === undefined && !this.isField;
  }

  study(cells: string[]): void {
    if (this.role === undefined) {
      this.role = this.#roleOf(cells);
      this.#isInferred = true;
    } else if (this.#isInferred && this.role === 'tag' && mostlyKind(cells) === 'number') {
      refuse(
        `The column ${quoted(this.name)} begins with text and goes on with numbers. Name it in the option "tag_columns", or call it ${quoted(`${this.name}:float`)} in the header.`,
      );
    }
    if (this.role !== 'float' && this.role !== 'integer' && this.role !== 'unsigned') return;
    for (const cell of cells) {
      const numeral = numeralOf(cell);
      const mark = numeral && markOf(numeral);
      if (mark) this.marks.add(mark);
    }
  }

  /** `ofFile`: the marks that all columns together have proved. */
  settle(ofFile: Set<DecimalMark>, delimiter: string): void {
    const marks = this.marks.size > 0 ? this.marks : ofFile;
    const proved = marks.size === 1 ? [...marks][0] : undefined;
    // Between commas a point is a decimal point, and a quoted decimal comma can only put that in doubt.
    const point = delimiter !== ',' ? proved : marks.has('comma') ? undefined : 'point';
    this.#markFor = { point, comma: proved };
  }

  /** Undefined for a cell without a value. */
  valueOf(cell: string, type: FieldType): Value | undefined {
    if (type === 'string') {
      if (cell === '') return undefined;
      return this.#isAnnotated ? unescapeText(fromCsvCell(cell)) : fromCsvCell(cell);
    }
    if (isMissing(cell)) return undefined;
    if (type === 'boolean') return booleanOf(cell) ?? this.#misfit(cell, 'true or false');
    const reading = this.#readingOf(cell, numeralOf(fromCsvCell(cell)) ?? this.#misfit(cell, 'a number'));
    if (type !== 'float')
      return isWhole(reading) ? integerValue(BigInt(reading), type) : this.#misfit(cell, 'a whole number');
    if (!this.#isAnnotated && isTooLong(reading))
      this.#refuse(cell, `has more digits than a float. Call the column ${quoted(`${this.name}:integer`)}.`);
    return Number(reading);
  }

  #roleOf(cells: string[]): Role | undefined {
    const kind = mostlyKind(cells);
    if (kind === 'missing') return undefined;
    if (kind === 'boolean') return kind;
    if (kind === 'number') {
      const readings = cells
        .flatMap((cell) => numeralOf(cell) ?? [])
        .map(({ point, comma }) => (point ?? comma)!);
      return readings.some(isTooLong) && readings.every(isWhole) ? 'integer' : 'float';
    }
    // As a tag, a second time would make a series of every row.
    if (this.isField || kind === 'time') return 'string';
    return simplified(this.name) === 'measurement' ? 'measurement' : 'tag';
  }

  #readingOf(cell: string, numeral: Numeral): string {
    const { point, comma, symbol } = numeral;
    if (symbol && symbol !== (this.#symbol ??= symbol))
      this.#refuse(cell, `is not in ${this.#symbol}, as earlier rows are.`);
    if (this.decimal)
      return numeral[this.decimal] ?? this.#misfit(cell, `a number with a decimal ${this.decimal}`);
    const mark =
      point === comma ? 'point' : (markOf(numeral) ?? this.#markFor[/[.．]/.test(cell) ? 'point' : 'comma']);
    if (mark) return numeral[mark]!;
    return this.#refuse(
      cell,
      `may be ${point} or ${comma}. Set the option "decimal" to point or comma.`,
      'decimal',
    );
  }

  #misfit(cell: string, wanted: string): never {
    const advice =
      'Mend or empty the cell, or name the column in the option "tag_columns" or "skip_columns".';
    return this.#refuse(cell, `is not ${wanted}. ${advice}`);
  }

  #refuse(cell: string, why: string, option?: 'decimal'): never {
    return refuse(`${this.name}: ${quoted(cell)} ${why}`, option);
  }
}

/** The column that an option names: exactly, or else as people vary a name. */
export function findColumn(columns: Column[], name: string, option: string): Column {
  return (
    columns.find(({ header }) => header === name) ??
    columns.find((column) => simplified(column.name) === simplified(name)) ??
    refuse(`${option}: there is no ${quoted(name)} among ${namesOf(columns)}.`)
  );
}

export function namesOf(columns: Column[]): string {
  return JSON.stringify(columns.map(({ name }) => name)).slice(0, 200);
}
