import { TmdError } from '../errors.js';
import type { Calendar } from '../time/calendar.js';
import { readingsOf } from './dates.js';
import type { InputOptions } from './options.js';

const MAX_LENGTH = 100;
/** How far the decimal point moves to give milliseconds. */
const SHIFTS = { s: 3, ms: 0, us: -3, ns: -6 };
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

/** Through text, because a count of nanoseconds does not fit a number. */
function toMilliseconds([, sign, whole, fraction = '']: RegExpExecArray, unit: Precision): number {
  const digits = (whole + fraction.padEnd(3, '0')).slice(0, Math.max(0, whole!.length + SHIFTS[unit]));
  return Number(`${sign}0${digits}`) || 0;
}

/** From 1973 to 2286, or as far before 1970. No number lies in this span in two units. */
function isPlausible(time: number): boolean {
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
 * Reads a time as people's files spell it, and gives epoch milliseconds. Without an offset it is in the
 * calendar's zone. What could mean two times is refused, with the option that settles it.
 */
export function readTime(
  value: unknown,
  field: string,
  calendar: Calendar,
  options: InputOptions = {},
): number {
  const { date_order, precision } = options;
  const refuse = (why: string): never => {
    throw new TmdError('INVALID', `${field}: ${JSON.stringify(value)?.slice(0, 60)} ${why}`);
  };
  const unreadable = (): never =>
    refuse(
      `is not a time${date_order ? ` with date_order ${date_order}` : ''}. Write it as 2027-03-14 09:30, with a zone only as Z or +01:00.`,
    );
  const exact = (time: string | number): number => {
    try {
      return calendar.parse(time, field);
    } catch {
      return unreadable();
    }
  };

  if (typeof value !== 'string' && typeof value !== 'number') return unreadable();
  const given = String(value);
  if (PLAIN_ISO.test(given)) return exact(given);
  if (given.length > MAX_LENGTH) return unreadable();
  const text = given.normalize('NFKC').toLowerCase().replace(/\s+/g, ' ').replaceAll('−', '-').trim();

  const epoch = EPOCH.exec(text);
  const isCompact = !precision && COMPACT.test(text);
  if (epoch && isCompact && text.length === 12)
    return refuse('is a date or an epoch number. Put a T before the hour, or set the option "precision".');
  if (epoch && !isCompact) {
    const time = toMilliseconds(epoch, precision ?? 'ms');
    if (isPlausible(time)) return exact(time);
    const fitting = (Object.keys(SHIFTS) as Precision[]).find((unit) =>
      isPlausible(toMilliseconds(epoch, unit)),
    );
    if (precision && !fitting) return exact(time);
    return refuse(
      `is not a likely time in ${precision ?? 'ms'} since 1970. Set the option "precision" to ${fitting ?? 'its unit, or write it as a date'}.`,
    );
  }

  const spelt = text.replace(COMPACT, (_, date, hour = '00', minute = '00', second = '00') =>
    [date, `${hour}:${minute}:${second}`].join(' '),
  );
  const clock = CLOCK.exec(spelt);
  const [date, other] = readingsOf(spelt.replace(CLOCK, ' '), date_order);
  if (other) return refuse(`may be ${date} or ${other}. Set the option "date_order" to dmy, mdy or ymd.`);
  const time = clock ? isoClock(clock.groups!) : '00:00';
  return date && time ? exact(`${date}T${time}`) : unreadable();
}
