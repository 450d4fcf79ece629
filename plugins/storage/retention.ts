import { durationMs, type StreamContext } from '../../core/index.js';

const EARLIEST = Date.UTC(1000, 2);

/** The start of the oldest day that the stream keeps. Whole days go, so data lives a little longer than `retention`. */
export function cutoffOf({ retention, calendar }: StreamContext, now: number): number {
  const time = retention === undefined ? -Infinity : now - durationMs(retention);
  return time < EARLIEST ? -Infinity : calendar.dayAt(time).start_time;
}
