import {
  type Calendar,
  type ExactTime,
  INPUT_OPTIONS,
  type InputOptions,
  readExactTime,
  TmdError,
} from '../../../core/index.js';
import { isClock, isMissing, isTime } from './cells.js';
import { type Column, findColumn, namesOf } from './column.js';
import { isDateName, timeRank } from './header.js';
import { type FileOptions, quoted, refuse } from './options.js';

const POLLED_CELLS = 20;
const OFFSET_NOTE = /(?<![a-z])(?:utc|gmt)(?![a-z])\s?(?:([+-])(\d\d?):?(\d\d)?)?/i;
const UNIT_NOTE = /[\s_([]([mun]?s)[)\]]?$/i;

/** A reading, or why there is none. */
export function attempt(read: () => ExactTime): ExactTime | TmdError {
  try {
    return read();
  } catch (error) {
    if (TmdError.is(error)) return error;
    throw error;
  }
}

/** The column with the time, and the one with the date if that has only the time of day. */
function findTimeColumns(columns: Column[], rows: string[][], options: FileOptions): [Column, Column?] {
  const holding = (test: (cell: string) => boolean) => (column: Column) => {
    const cells = rows.map((cells) => cells[column.index]!).filter((cell) => !isMissing(cell));
    const polled = cells.slice(0, POLLED_CELLS);
    return polled.length > 0 && polled.filter(test).length * 2 >= polled.length;
  };
  const [hasTimes, hasClocks] = [holding(isTime), holding(isClock)];
  const hasDays = holding((cell) => isTime(cell) && !/:|^\d{9}/.test(cell));
  const given = (option: 'time_column' | 'date_column'): Column | undefined =>
    options[option] === undefined ? undefined : findColumn(columns, options[option], option);
  const only = (found: Column[], what: string, option: string): Column =>
    found.length === 1
      ? found[0]!
      : refuse(
          `${found.length > 0 ? `Each of ${namesOf(found)} may hold` : `None of ${namesOf(columns)} holds`} the ${what}. Name its column with the option "${option}".`,
        );

  const free = columns.filter(({ isFree }) => isFree);
  const named = free
    .filter(({ name }) => timeRank(name) >= 0)
    .sort((a, b) => timeRank(a.name) - timeRank(b.name));
  const date = given('date_column');
  const time =
    given('time_column') ??
    named.find((column) => column !== date && (hasTimes(column) || hasClocks(column))) ??
    date ??
    named.find(({ name }) => !isDateName(name) && !free.some(hasTimes)) ??
    only(free.filter(hasTimes), 'time', 'time_column');
  if (date && date !== time) return [time, date];
  if (hasClocks(time)) {
    const days = free.filter(hasDays);
    return [time, days.find(({ name }) => isDateName(name)) ?? only(days, 'date', 'date_column')];
  }
  const clocks = hasDays(time) ? free.filter(hasClocks) : [];
  const clock = clocks.find((column) => named.includes(column));
  if (clock) return [clock, time];
  if (clocks.length === 0 || options.time_column !== undefined) return [time];
  return refuse(
    `${quoted(time.name)} holds days, and ${namesOf(clocks)} times of day. Set the option "time_column" to the one with the time of the sample.`,
  );
}

/** Reads the time of each row of a table. */
export class Times {
  readonly columns: Column[];
  readonly #name: string;
  readonly #options: InputOptions;
  /** In milliseconds, from a header such as "Time (UTC+1)". */
  readonly #offset: number | undefined;

  constructor(
    columns: Column[],
    rows: string[][],
    private readonly calendar: Calendar,
    options: FileOptions,
  ) {
    const [time, date] = findTimeColumns(columns, rows, options);
    this.columns = date ? [date, time] : [time];
    this.#name = this.columns.map(({ name }) => name).join(' and ');
    const unit = UNIT_NOTE.exec(time.name)?.[1]?.toLowerCase() as InputOptions['precision'];
    // "Time (s)" may as well count from the start of a run, so a unit in the header holds only for likely times.
    const isEpoch = rows.slice(0, POLLED_CELLS).some((cells) => /^\d{9}/.test(cells[time.index]!));
    this.#options = {
      date_order: options.date_order,
      precision: options.precision ?? (isEpoch ? unit : undefined),
    };
    const [note, sign, hours = 0, minutes = 0] = OFFSET_NOTE.exec(this.#name) ?? [];
    if (note) this.#offset = (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000;
  }

  textOf(cells: string[]): string {
    return this.columns
      .map(({ index }) => cells[index])
      .join(' ')
      .trim();
  }

  read(cells: string[], options = this.#options): ExactTime {
    const blank = this.columns.find(({ index }) => cells[index] === '');
    if (blank) refuse(`${blank.name}: the cell is empty, so the row has no time.`);
    const exact = readExactTime(this.textOf(cells), this.#name, this.calendar, options);
    if (this.#offset === undefined || exact.wall === undefined) return exact;
    return { time: exact.wall - this.#offset, ns: exact.ns };
  }

  /** Takes the order of day and month from dates such as 25/02/2027, if only one order fits all. Call it once. */
  learnOrder(rows: string[][]): void {
    const dateOf = (cells: string[]): string => this.textOf(cells).replace(/\d\d?:[\d:.,]+/, '');
    const days = [...new Map(rows.map((cells) => [dateOf(cells), cells])).values()];
    const orders = INPUT_OPTIONS.date_order.enum;
    const fits = days.map((cells) =>
      orders.filter(
        (date_order) => !TmdError.is(attempt(() => this.read(cells, { ...this.#options, date_order }))),
      ),
    );
    const fitting = orders.filter((order) => fits.every((fit) => fit.length === 0 || fit.includes(order)));
    if (fitting.length === 1) this.#options.date_order = fitting[0];
  }
}
