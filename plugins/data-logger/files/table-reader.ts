import { type Calendar, type ExactTime, fromCsvCell, TmdError } from '../../../core/index.js';
import { FIELD_TYPES } from '../frame.js';
import { DEFAULT_MEASUREMENT } from '../json.js';
import { pacer } from '../queries/selection.js';
import type { Field, Samples } from '../samples.js';
import { Column, findColumn } from './column.js';
import { isUnit } from './header.js';
import type { RowReader } from './load.js';
import { numeralOf } from './numbers.js';
import { type FileOptions, givenTags, refuse } from './options.js';
import { attempt, Times } from './times.js';
import { WallClock } from './wall-clock.js';

export interface TableRow {
  line: number;
  cells: string[];
}

/** Makes a sample of each row of a table. */
export class TableReader implements RowReader<TableRow> {
  readonly #clock: WallClock;
  readonly #tags: [string, string][];
  #columns: Column[] = [];
  #delimiter = '';
  #times: Times | undefined;
  /** For the rows of the present part, other than those with units. */
  #readings = new Map<TableRow, ExactTime | TmdError>();
  #hasTriedOrders = false;

  constructor(
    private readonly calendar: Calendar,
    private readonly options: FileOptions,
  ) {
    this.#clock = new WallClock(calendar);
    this.#tags = Object.entries(givenTags(options));
  }

  /** Takes the header. Later calls change nothing. */
  open(headers: string[], delimiter: string): void {
    if (this.#columns.length > 0) return;
    this.#columns = headers.map((header, index) => new Column(header, index, this.options.decimal));
    this.#delimiter = delimiter;
    for (const column of this.#listed('field_columns')) column.isField = true;
    for (const column of this.#listed('tag_columns')) column.role = 'tag';
    for (const column of this.#listed('skip_columns')) column.role = 'skip';
  }

  lengthOf({ cells }: TableRow): number {
    return cells.reduce((sum, cell) => sum + cell.length + 1, 0);
  }

  async study(part: TableRow[]): Promise<void> {
    const pace = pacer();
    const rows = this.#times ? part : this.#begin(part);
    const times = this.#times!;
    const timed: string[][] = [];
    this.#readings = new Map();
    for (const row of rows) {
      let reading = attempt(() => times.read(row.cells));
      if (TmdError.is(reading) && reading.details.option === 'date_order' && !this.#hasTriedOrders) {
        this.#hasTriedOrders = true;
        times.learnOrder(rows.map(({ cells }) => cells));
        reading = attempt(() => times.read(row.cells));
      }
      this.#readings.set(row, reading);
      if (!TmdError.is(reading)) {
        this.#clock.watch(reading);
        timed.push(row.cells);
      }
      await pace();
    }
    for (const column of this.#columns) {
      if (column.role !== 'skip') column.study(timed.map((cells) => cells[column.index]!));
      await pace();
    }
    this.#settleMarks();
  }

  read(row: TableRow, samples: Samples): void {
    const reading = this.#readings.get(row);
    if (!reading) return;
    if (TmdError.is(reading)) throw reading;
    let measurement = this.options.measurement ?? DEFAULT_MEASUREMENT;
    const tags = [...this.#tags];
    const fields: Field[] = [];
    for (const column of this.#columns) {
      const { name, role } = column;
      const cell = row.cells[column.index]!;
      if (cell === '' || role === undefined || role === 'skip') continue;
      if (role === 'measurement') measurement = fromCsvCell(cell);
      else if (role === 'tag') tags.push([name, fromCsvCell(cell)]);
      else {
        const value = column.valueOf(cell, role);
        if (value === undefined) continue;
        if (fields.some(([other]) => other === name)) refuse(`${name}: two columns give this field a value.`);
        fields.push([name, role, value]);
      }
    }
    // A time at which nothing was measured.
    if (fields.length === 0) return;
    const source = (): string => JSON.stringify([measurement, tags, fields.map(([name]) => name)]);
    samples.add(
      { measurement, tags: Object.fromEntries(tags) },
      this.#clock.place(reading, source),
      fields,
      row.line,
    );
  }

  end(): void {
    const roles = this.#columns.map(({ role }) => role);
    if (roles.includes('tag') && !FIELD_TYPES.some((type) => roles.includes(type)))
      refuse(
        'No column holds numbers. To keep text as a value, name its column in the option "field_columns".',
      );
  }

  #listed(option: 'field_columns' | 'tag_columns' | 'skip_columns'): Column[] {
    const list = this.options[option];
    if (list === undefined) return [];
    const names = this.#columns.some(({ header }) => header === list) ? [list] : list.split(',');
    return names.map((name) => findColumn(this.#columns, name.trim(), option));
  }

  /** Finds the time, and gives the rows that are left without those that have units. */
  #begin(part: TableRow[]): TableRow[] {
    const cellsOf = part
      .filter(({ cells }) => cells.some((cell) => /\p{Nd}/u.test(cell)))
      .map(({ cells }) => cells);
    const times = (this.#times = new Times(this.#columns, cellsOf, this.calendar, this.options));
    for (const column of times.columns) column.role = 'skip';
    const isUnits = ({ cells }: TableRow): boolean => {
      const time = times.textOf(cells);
      return !/\d\d/.test(time) && !cells.some(numeralOf) && (time === '' || cells.some(isUnit));
    };
    const first = part.findIndex((row) => !isUnits(row));
    return first < 0 ? [] : part.slice(first);
  }

  /** What 1,234 and 1.234 mean is shown by a column's other numbers, or else by those of the other columns. */
  #settleMarks(): void {
    const ofFile = new Set(this.#columns.flatMap(({ marks }) => [...marks]));
    for (const column of this.#columns) column.settle(ofFile, this.#delimiter);
  }
}
