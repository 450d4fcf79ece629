import { LRUCache } from 'lru-cache';
import { Temporal } from 'temporal-polyfill';
import { TmdError } from '../errors.js';

const DAY_MS = 86_400_000;
/** Four-digit years keep dates sortable as text. The margins cover every zone's offset. */
const MIN_TIME = Date.UTC(1000, 1, 1);
const MAX_TIME = Date.UTC(9999, 10, 1);
const CACHED_MONTHS = 240;

const ISO_TIME =
  /^(\d{4})-(\d\d)(?:-(\d\d)(?:[Tt ](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?(?:([Zz])|([+ -])(\d\d)(?::?(\d\d))?)?)?)?$/;

export interface DayBounds {
  date: string;
  start_time: number;
  end_time: number;
}

export interface MonthBounds {
  month: string;
  start_time: number;
  end_time: number;
  days: DayBounds[];
}

export function isTimeZone(name: string): boolean {
  try {
    new Intl.DateTimeFormat('en', { timeZone: name });
    return true;
  } catch {
    return false;
  }
}

/** True for a `YYYY-MM-DD` that the calendar has. */
export function isDate(text: string): boolean {
  const time = Date.parse(text);
  return time >= MIN_TIME && time < MAX_TIME && new Date(time).toISOString().slice(0, 10) === text;
}

/**
 * The days and months of one time zone. A zoned conversion is slow, so each month's bounds are worked out
 * once and every later question compares integers.
 */
export class Calendar {
  static readonly #zones = new LRUCache<string, Calendar>({ max: 100 });
  readonly #months = new LRUCache<number, MonthBounds>({ max: CACHED_MONTHS });
  #lastMonth: MonthBounds | undefined;

  private constructor(readonly zone: string) {}

  static of(zone: string): Calendar {
    let calendar = Calendar.#zones.get(zone);
    if (!calendar) Calendar.#zones.set(zone, (calendar = new Calendar(zone)));
    return calendar;
  }

  /** `month` counts from 1 and may overflow into the years beside. */
  month(year: number, month: number): MonthBounds {
    const index = year * 12 + month - 1;
    let bounds = this.#months.get(index);
    if (!bounds) this.#months.set(index, (bounds = this.#measure(Math.floor(index / 12), (index % 12) + 1)));
    return bounds;
  }

  monthAt(time: number): MonthBounds {
    const last = this.#lastMonth;
    if (last && time >= last.start_time && time < last.end_time) return last;
    const utc = new Date(time);
    const [year, month] = [utc.getUTCFullYear(), utc.getUTCMonth() + 1];
    const guess = this.month(year, month);
    const step = time < guess.start_time ? -1 : time >= guess.end_time ? 1 : 0;
    return (this.#lastMonth = step === 0 ? guess : this.month(year, month + step));
  }

  dayAt(time: number): DayBounds {
    const { days, start_time } = this.monthAt(time);
    let index = Math.min(Math.floor((time - start_time) / DAY_MS), days.length - 1);
    while (time < days[index]!.start_time) index--;
    while (time >= days[index]!.end_time) index++;
    return days[index]!;
  }

  /**
   * The instant at which the zone's clocks show `wall`, a reading written as if it were UTC. A skipped time
   * moves forward by the gap, and a repeated time means its first occurrence.
   */
  fromWall(wall: number): number {
    const date = new Date(wall);
    const day = this.month(date.getUTCFullYear(), date.getUTCMonth() + 1).days[date.getUTCDate() - 1]!;
    if (day.end_time - day.start_time === DAY_MS)
      return day.start_time + (((wall % DAY_MS) + DAY_MS) % DAY_MS);
    return Temporal.PlainDateTime.from(date.toISOString().slice(0, -1)).toZonedDateTime(this.zone)
      .epochMilliseconds;
  }

  /** What the zone's clocks show at an instant, written as if it were UTC. */
  toWall(time: number): number {
    const { date, start_time, end_time } = this.dayAt(time);
    if (end_time - start_time === DAY_MS) return Date.parse(date) + time - start_time;
    return (
      time +
      Temporal.Instant.fromEpochMilliseconds(time).toZonedDateTimeISO(this.zone).offsetNanoseconds / 1e6
    );
  }

  /** Reads epoch milliseconds or ISO 8601, which is in this zone when it has no offset. */
  parse(value: unknown, field: string): number {
    const time = typeof value === 'string' ? this.#parseText(value) : typeof value === 'number' ? value : NaN;
    if (time >= MIN_TIME && time < MAX_TIME) return Math.floor(time);
    const shown = JSON.stringify(value)?.slice(0, 60);
    throw new TmdError(
      'INVALID',
      Number.isNaN(time)
        ? `${field}: ${shown} is not a time. Give epoch milliseconds or ISO 8601, such as 2027-03-14T09:30.`
        : `${field}: ${shown} lies outside the years 1000 to 9999. A number counts milliseconds.`,
    );
  }

  #parseText(text: string): number {
    if (/^-?\d+$/.test(text)) return Number(text);
    const match = ISO_TIME.exec(text);
    if (!match) return NaN;
    const [, year, month, day = '01', hour = 0, minute = 0, second = 0, fraction = '', utc, sign] = match;
    const [offsetHours, offsetMinutes] = [Number(match[10] ?? 0), Number(match[11] ?? 0)];
    const clock =
      ((+hour * 60 + +minute) * 60 + +second) * 1000 + Number(fraction.padEnd(3, '0').slice(0, 3));
    const date = `${year}-${month}-${day}`;
    if (!isDate(date) || clock > DAY_MS || +minute > 59 || +second > 59) return NaN;
    if (offsetHours > 23 || offsetMinutes > 59) return NaN;
    const wall = Date.parse(date) + clock;
    if (!utc && !sign) return this.fromWall(wall);
    // A plus sign that was not escaped in a URL arrives as a space.
    return wall - (sign === '-' ? -1 : 1) * (offsetHours * 60 + offsetMinutes) * 60_000;
  }

  #measure(year: number, month: number): MonthBounds {
    const first = new Temporal.PlainDate(year, month, 1);
    const name = first.toString().slice(0, 7);
    const starts = Array.from(
      { length: first.daysInMonth + 1 },
      (_, days) => first.add({ days }).toZonedDateTime(this.zone).epochMilliseconds,
    );
    const days = starts.slice(1).map((end_time, index) => ({
      date: `${name}-${String(index + 1).padStart(2, '0')}`,
      start_time: starts[index]!,
      end_time,
    }));
    return { month: name, start_time: starts[0]!, end_time: starts.at(-1)!, days };
  }
}
