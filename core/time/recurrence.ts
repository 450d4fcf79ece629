import { LRUCache } from 'lru-cache';
import { TmdError } from '../errors.js';
import { isDate } from './calendar.js';

const DAY_MS = 86_400_000;
const WEEKDAYS = ['SU', 'MO', 'TU', 'WE', 'TH', 'FR', 'SA'];
const FREQUENCIES = ['DAILY', 'WEEKLY', 'MONTHLY', 'YEARLY'];
const PARTS = ['FREQ', 'INTERVAL', 'COUNT', 'UNTIL', 'BYDAY', 'BYMONTHDAY', 'BYMONTH', 'BYSETPOS', 'WKST'];
/** How far the last date of a rule with a COUNT is looked for. */
const COUNTED_DAYS = 36_525;

function refuse(reason: string): never {
  throw new TmdError('INVALID', reason);
}

function numbers(
  parts: Map<string, string>,
  name: string,
  most: number,
  signed = false,
): number[] | undefined {
  return parts
    .get(name)
    ?.split(',')
    .map((text) => {
      const number = Number(text);
      if (/^[+-]?\d+$/.test(text) && number !== 0 && Math.abs(number) <= most && (signed || number > 0))
        return number;
      return refuse(
        `${name} must be from 1 to ${most}${signed ? ', or negative to count from the end' : ''}.`,
      );
    });
}

function weekday(text: string): [day: number, nth: number] {
  const match = /^([+-]?[1-9]\d?)?([A-Z]{2})$/.exec(text);
  const day = WEEKDAYS.indexOf(match?.[2] ?? '');
  return day < 0
    ? refuse(`"${text}" is not a weekday, such as MO, 1MO or -1FR.`)
    : [day, Number(match![1] ?? 0)];
}

/** Whether `position` names the item at `index`, counting from 1 or backwards from -1. */
function isAt(position: number, index: number, length: number): boolean {
  return position === index + 1 || position === index - length;
}

/**
 * The dates of an iCalendar RRULE, each written as its UTC midnight. It answers for one date at a time, so a far
 * month costs no more than a near one and no rule can loop. Libraries walk from the first date instead.
 */
export class Recurrence {
  static readonly #parsed = new LRUCache<string, Recurrence>({ max: 5000 });
  /** The last instant at which an occurrence may start. */
  readonly until: number = Infinity;
  readonly #frequency: string;
  readonly #interval: number;
  readonly #weekStart: number;
  readonly #months: number[] | undefined;
  readonly #monthDays: number[] | undefined;
  readonly #weekdays: [day: number, nth: number][] | undefined;
  readonly #positions: number[] | undefined;
  #last = Infinity;
  #chosen: { period: number; dates: number[] } | undefined;

  /** Throws `INVALID` for a rule that it cannot follow. */
  static of(rule: string, from: string): Recurrence {
    const key = `${from} ${rule}`;
    if (!Recurrence.#parsed.has(key)) Recurrence.#parsed.set(key, new Recurrence(rule, Date.parse(from)));
    return Recurrence.#parsed.get(key)!;
  }

  private constructor(
    rule: string,
    private readonly first: number,
  ) {
    const parts = new Map<string, string>();
    for (const part of rule
      .trim()
      .toUpperCase()
      .replace(/^RRULE:/, '')
      .split(';')
      .filter(Boolean)) {
      const [name = '', value = ''] = part.split('=');
      if (!PARTS.includes(name) || parts.has(name))
        refuse(`"${part}" cannot be used. A rule may have each of ${PARTS.join(', ')} once.`);
      parts.set(name, value);
    }
    const frequency = (this.#frequency = parts.get('FREQ') ?? '');
    if (!FREQUENCIES.includes(frequency)) refuse(`FREQ must be one of ${FREQUENCIES.join(', ')}.`);
    this.#interval = numbers(parts, 'INTERVAL', 1000)?.[0] ?? 1;
    [this.#weekStart] = weekday(parts.get('WKST') ?? 'MO');
    this.#months = numbers(parts, 'BYMONTH', 12);
    this.#monthDays = numbers(parts, 'BYMONTHDAY', 31, true);
    this.#weekdays = parts.get('BYDAY')?.split(',').map(weekday);
    this.#positions = numbers(parts, 'BYSETPOS', 366, true);
    const isLong = frequency === 'MONTHLY' || frequency === 'YEARLY';
    if (!isLong && this.#weekdays?.some(([, nth]) => nth !== 0))
      refuse('A numbered BYDAY needs FREQ=MONTHLY or YEARLY.');

    // What the rule leaves open comes from its first date.
    const start = new Date(first);
    if (frequency === 'WEEKLY') this.#weekdays ??= [[start.getUTCDay(), 0]];
    if (isLong && !this.#weekdays && !this.#monthDays) {
      this.#monthDays = [start.getUTCDate()];
      if (frequency === 'YEARLY') this.#months ??= [start.getUTCMonth() + 1];
    }

    if (parts.has('UNTIL')) {
      const match = /^(\d{4})(\d\d)(\d\d)(?:T([01]\d|2[0-3])([0-5]\d)([0-5]\d)Z)?$/.exec(parts.get('UNTIL')!);
      const date = match?.slice(1, 4).join('-') ?? '';
      if (!isDate(date)) refuse('UNTIL must look like 20270331 or 20270331T235959Z.');
      if (match![4]) this.until = Date.parse(`${date}T${match!.slice(4, 7).join(':')}Z`);
      else this.#last = Date.parse(date);
    }
    let count = numbers(parts, 'COUNT', 10_000)?.[0] ?? 0;
    for (let date = first; count > 0 && date < first + COUNTED_DAYS * DAY_MS; date += DAY_MS) {
      if (this.occursOn(date) && --count === 0) this.#last = date;
    }
    if (count > 0) this.#last = Math.min(this.#last, first + COUNTED_DAYS * DAY_MS);
  }

  occursOn(date: number): boolean {
    if (date < this.first || date > this.#last || !this.#fits(date)) return false;
    const period = this.#periodOf(date);
    if ((period - this.#periodOf(this.first)) % this.#interval !== 0) return false;
    if (!this.#positions) return true;
    if (this.#chosen?.period !== period) this.#chosen = { period, dates: this.#choose(date, period) };
    return this.#chosen.dates.includes(date);
  }

  #periodOf(date: number): number {
    const day = date / DAY_MS;
    if (this.#frequency === 'DAILY') return day;
    // Day 0 was a Thursday.
    if (this.#frequency === 'WEEKLY') return Math.floor((day + 4 - this.#weekStart) / 7);
    const utc = new Date(date);
    return this.#frequency === 'YEARLY'
      ? utc.getUTCFullYear()
      : utc.getUTCFullYear() * 12 + utc.getUTCMonth();
  }

  #fits(date: number): boolean {
    const utc = new Date(date);
    const [year, month, index] = [utc.getUTCFullYear(), utc.getUTCMonth(), utc.getUTCDate() - 1];
    if (this.#months && !this.#months.includes(month + 1)) return false;
    const monthLength = (Date.UTC(year, month + 1) - Date.UTC(year, month)) / DAY_MS;
    if (this.#monthDays && !this.#monthDays.some((position) => isAt(position, index, monthLength)))
      return false;
    const inYear = this.#frequency === 'YEARLY' && !this.#months;
    const before = inYear ? (date - Date.UTC(year, 0)) / DAY_MS : index;
    const after = inYear ? (Date.UTC(year + 1, 0) - date) / DAY_MS - 1 : monthLength - index - 1;
    const [earlier, later] = [Math.floor(before / 7), Math.floor(after / 7)];
    return (
      this.#weekdays?.some(
        ([day, nth]) => day === utc.getUTCDay() && (nth === 0 || isAt(nth, earlier, earlier + later + 1)),
      ) ?? true
    );
  }

  /** The dates of the period that BYSETPOS picks. */
  #choose(inside: number, period: number): number[] {
    let date = inside;
    while (this.#periodOf(date - DAY_MS) === period) date -= DAY_MS;
    const dates: number[] = [];
    for (; this.#periodOf(date) === period; date += DAY_MS) if (this.#fits(date)) dates.push(date);
    return dates.filter((_, index) =>
      this.#positions!.some((position) => isAt(position, index, dates.length)),
    );
  }
}
