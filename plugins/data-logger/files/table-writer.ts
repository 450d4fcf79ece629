import { TmdError, toCsvCell } from '../../../core/index.js';
import type { Series } from '../catalog.js';
import { type Frame, instantAt, type Value } from '../frame.js';
import { escapeText, kindOf } from './cells.js';
import { headerCell, type Role } from './header.js';
import { toIso } from './iso.js';
import type { Selection } from './select.js';

/** With the time and the measurement, as many as an import takes. */
const MAX_COLUMNS = 998;

interface Heading {
  name: string;
  role: Role;
  /** Its cells show the role without an annotation. */
  isPlain: boolean;
}

function cellOf(value: Value | undefined): string {
  return typeof value === 'string' ? toCsvCell(escapeText(value)) : String(value ?? '');
}

function isText(cell: string): boolean {
  return kindOf(cell) === 'text';
}

/** The columns of an export: time, measurement, the tags and the fields. */
class Layout {
  readonly #tags = new Map<string, Heading>();
  /** By type and name, since series may differ in the type of a field. */
  readonly #fields = new Map<string, Heading>();
  #hasPlainMeasurements = true;

  add({ measurement, tags, fields }: Series): void {
    this.#hasPlainMeasurements &&= isText(measurement);
    for (const [name, value] of Object.entries(tags))
      this.#tags.set(name, {
        name,
        role: 'tag',
        isPlain: this.#tags.get(name)?.isPlain !== false && isText(value),
      });
    for (const [name, role] of fields)
      this.#fields.set(`${role} ${name}`, { name, role, isPlain: role === 'float' || role === 'boolean' });
    if (this.#tags.size + this.#fields.size > MAX_COLUMNS)
      throw new TmdError(
        'TOO_LARGE',
        `A table may have ${MAX_COLUMNS} tags and fields. Choose a "measurement", or export as NDJSON.`,
      );
  }

  header(): string {
    const used = new Set<string>();
    const cells = [...this.#fields.values(), ...this.#tags.values()].map(({ name, role, isPlain }) => {
      const cell = headerCell(name, role, isPlain && !used.has(name));
      used.add(cell);
      return toCsvCell(cell);
    });
    const fields = cells.splice(0, this.#fields.size);
    const measurement = this.#hasPlainMeasurements ? 'measurement' : 'measurement:measurement';
    return `${['time', measurement, ...cells, ...fields].join()}\r\n`;
  }

  /** What was written after the header was made, and has no place under it, is left out. */
  writer({ measurement, tags }: Series, frame: Frame): (row: number) => string {
    const own = new Map(Object.entries(tags));
    const fits = ([name, value]: [string, string]): boolean =>
      this.#tags.has(name) && (!this.#tags.get(name)!.isPlain || isText(value));
    if (![...own].every(fits) || (this.#hasPlainMeasurements && !isText(measurement))) return () => '';
    const labels = [measurement, ...[...this.#tags.keys()].map((name) => own.get(name) ?? '')]
      .map(toCsvCell)
      .join();
    const valuesOf = (name: string, type: Role): (Value | undefined)[] =>
      frame.columns.find((column) => column.name === name && column.type === type)?.values ?? [];
    const columns = [...this.#fields.values()].map(({ name, role }) => valuesOf(name, role));
    return (row) =>
      columns.some((values) => values[row] !== undefined)
        ? `${toIso(instantAt(frame, row))},${labels},${columns.map((values) => cellOf(values[row])).join()}\r\n`
        : '';
  }
}

/** One line for each sample, under a header that makes the table import back the same. */
export async function* writeTable(selection: Selection): AsyncGenerator<string> {
  const layout = new Layout();
  for await (const series of selection.series()) layout.add(series);
  yield layout.header();
  yield* selection.lines((series, frame) => layout.writer(series, frame));
}
