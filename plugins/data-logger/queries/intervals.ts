import { type Calendar, durationMs, TmdError } from '../../../core/index.js';

const DAY_MS = 86_400_000;
const NAMED: Record<string, number> = { second: 1000, minute: 60_000, hour: 3_600_000, day: DAY_MS };

/** The bucket that a time falls into. */
export type Interval = (time: number) => { start_time: number; end_time: number };

/**
 * Days, weeks (from Monday), months and years are the calendar's. A length that divides a day counts from each local
 * midnight, so its buckets never straddle two days. Any other counts from 1970.
 */
export function intervalOf(every: string, calendar: Calendar): Interval {
  if (every === 'month') return (time) => calendar.monthAt(time);
  if (every === 'year') {
    return (time) => {
      const year = Number(calendar.monthAt(time).month.slice(0, 4));
      return { start_time: calendar.month(year, 1).start_time, end_time: calendar.month(year, 12).end_time };
    };
  }
  if (every === 'week') {
    return (time) => {
      const date = new Date(calendar.dayAt(time).date);
      const monday = date.getTime() - ((date.getUTCDay() + 6) % 7) * DAY_MS;
      return { start_time: calendar.fromWall(monday), end_time: calendar.fromWall(monday + 7 * DAY_MS) };
    };
  }
  const length = Object.hasOwn(NAMED, every) ? NAMED[every]! : durationMs(every);
  if (!(length > 0)) {
    throw new TmdError(
      'INVALID',
      'every: must be a duration such as 5m, or second, minute, hour, day, week, month or year.',
    );
  }
  if (length === DAY_MS) return (time) => calendar.dayAt(time);
  return (time) => {
    const frame = DAY_MS % length === 0 ? calendar.dayAt(time) : { start_time: 0, end_time: Infinity };
    const start_time = frame.start_time + Math.floor((time - frame.start_time) / length) * length;
    return { start_time, end_time: Math.min(start_time + length, frame.end_time) };
  };
}
