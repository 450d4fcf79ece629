import { TmdError } from '../errors.js';
import type { Calendar } from '../time/calendar.js';
import { readingsOf } from './dates.js';
import type { InputOptions } from './options.js';

const MAX_LENGTH = 100;
const NS_PER_MS = 1_000_000n;
/** How far the decimal point moves to give nanoseconds. */
const SHIFTS = { s: 9, ms: 6, us: 3, ns: 0 };
type Precision = keyof typeof SHIFTS;

const EPOCH = /^(-?)(\d+)(?:[.,](\d+))?$/;
const COMPACT = /^((?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)(?:t?([0-2]\d)([0-5]\d)([0-5]\d)?(?!\d)|$)/;
const PLAIN_ISO = /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(?:Z|[+-]\d\d:\d\d)?$/;
/** The time of day with its offset, wherever it stands among the parts of the date. */
const CLOCK = new RegExp(
  String.raw`(?:^|[\s_]|(?<=\d)t|(?<=\d{4}):)(?<hour>\d\d?)` +
    String.raw`(?::(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<fraction>\d{1,9}))?)?|(?= ?[ap]\.?m\b))` +
    String.raw`(?: ?(?<half>[ap])\.?m\b\.?)?(?: ?(?<utc>z|utc|gmt)\b)?` +
    String.raw`(?: ?(?<sign>[+-])(?<hours>\d\d?)(?::?(?<minutes>\d\d))?(?: ?\(.*\)|\[.*\]| [a-z]{3,4}$)?)?(?=[\s,]|$)`,
);

export interface ExactTime {
  /** Epoch milliseconds. */
  time: number;
  /** The nanoseconds after them. */
  ns: number;
  /** For a time of day without an offset: what the clock showed, written as if it were UTC. */
  wall?: number;
}

/** Through text, because a count of nanoseconds does not fit a number. */
function fromEpoch([, sign, whole, fraction = '']: RegExpExecArray, unit: Precision): ExactTime {
  const count = BigInt(sign! + whole + fraction.padEnd(SHIFTS[unit], '0').slice(0, SHIFTS[unit]));
  const ns = ((count % NS_PER_MS) + NS_PER_MS) % NS_PER_MS;
  return { time: Number((count - ns) / NS_PER_MS), ns: Number(ns) };
}

/** From 1973 to 2286, or as far before 1970. No number lies in this span in two units. */
function isPlausible({ time }: ExactTime): boolean {
  return Math.abs(time) >= 1e11 && Math.abs(time) < 1e13;
}

/** The ISO 8601 form of a time of day. Undefined for one such as 14:00 PM. */
function isoClock(groups: Record<string, string | undefined>): string | undefined {
  const {
    hour,
    minute = '00',
    second = '00',
    fraction = '0',
    half,
    utc,
    sign,
    hours,
    minutes = '00',
  } = groups;
  if (half && Number(hour) > 12) return undefined;
  const ofDay = half ? (Number(hour) % 12) + (half === 'p' ? 12 : 0) : hour;
  const offset = sign ? `${sign}${hours!.padStart(2, '0')}:${minutes}` : utc ? 'Z' : '';
  return `${String(ofDay).padStart(2, '0')}:${minute}:${second}.${fraction}${offset}`;
}

/**
 * Reads a time as people's files spell it. Without an offset it is in the calendar's zone. What could mean two
 * times is refused, and the error's `option` is the one that settles it.
 */
export function readExactTime(
  value: unknown,
  field: string,
  calendar: Calendar,
  options: InputOptions = {},
): ExactTime {
  const { date_order, precision } = options;
  const refuse = (why: string, option?: keyof InputOptions): never => {
    const message = `${field}: ${JSON.stringify(value)?.slice(0, 60)} ${why}`;
    throw new TmdError('INVALID', message, option && { option });
  };
  const unreadable = (): never =>
    refuse(
      `is not a time${date_order ? ` with date_order ${date_order}` : ''}. Write it as 2027-03-14 09:30, with a zone only as Z or +01:00.`,
    );
  const parse = (time: string | number): number => {
    try {
      return calendar.parse(time, field);
    } catch {
      return unreadable();
    }
  };
  const fromIso = (iso: string): ExactTime => {
    const ns = Number((/\.\d{3}(\d+)/.exec(iso)?.[1] ?? '').padEnd(6, '0'));
    if (!/[T ][\d:.]+$/.test(iso)) return { time: parse(iso), ns };
    const wall = parse(`${iso}Z`);
    return { time: calendar.fromWall(wall), ns, wall };
  };

  if (typeof value !== 'string' && typeof value !== 'number') return unreadable();
  const given = String(value);
  if (PLAIN_ISO.test(given)) return fromIso(given);
  if (given.length > MAX_LENGTH) return unreadable();
  const text = given.normalize('NFKC').toLowerCase().replace(/\s+/g, ' ').replaceAll('−', '-').trim();

  const epoch = EPOCH.exec(text);
  const isCompact = !precision && COMPACT.test(text);
  if (epoch && isCompact && text.length === 12)
    return refuse(
      'is a date or an epoch number. Put a T before the hour, or set the option "precision".',
      'precision',
    );
  if (epoch && !isCompact) {
    const exact = fromEpoch(epoch, precision ?? 'ms');
    if (isPlausible(exact)) return exact;
    const fitting = (Object.keys(SHIFTS) as Precision[]).find((unit) => isPlausible(fromEpoch(epoch, unit)));
    if (precision && !fitting) return { ...exact, time: parse(exact.time) };
    return refuse(
      `is not a likely time in ${precision ?? 'ms'} since 1970. Set the option "precision" to ${fitting ?? 'its unit, or write it as a date'}.`,
      fitting && 'precision',
    );
  }

  const spelt = text.replace(COMPACT, (_, date, hour = '00', minute = '00', second = '00') =>
    [date, `${hour}:${minute}:${second}`].join(' '),
  );
  const clock = CLOCK.exec(spelt);
  const [date, other] = readingsOf(spelt.replace(CLOCK, ' '), date_order);
  if (other)
    return refuse(
      `may be ${date} or ${other}. Set the option "date_order" to dmy, mdy or ymd.`,
      'date_order',
    );
  if (!date) return unreadable();
  if (!clock) return fromIso(date);
  const time = isoClock(clock.groups!);
  return time ? fromIso(`${date}T${time}`) : unreadable();
}

/** The epoch milliseconds of `readExactTime`. */
export function readTime(value: unknown, field: string, calendar: Calendar, options?: InputOptions): number {
  return readExactTime(value, field, calendar, options).time;
}
