import type { Column, Frame } from './frame.js';

/** What is known of some values of one field. True and false count as 1 and 0. */
export interface Summary {
  count: number;
  min: number;
  max: number;
  sum: number;
  first: number;
  last: number;
  /** The milliseconds of `first` and `last`, which decide between summaries. */
  first_ms: number;
  last_ms: number;
}

/** Of the rows in `[start, end)`. Undefined if none has the field, or it is text. */
export function summarize(
  { ms }: Frame,
  { type, values }: Column,
  start = 0,
  end = values.length,
): Summary | undefined {
  if (type === 'string') return undefined;
  let [count, min, max, sum, firstRow, lastRow] = [0, Infinity, -Infinity, 0, -1, -1];
  for (let row = start; row < end; row++) {
    if (values[row] === undefined) continue;
    const value = Number(values[row]);
    if (count++ === 0) firstRow = row;
    lastRow = row;
    if (value < min) min = value;
    if (value > max) max = value;
    sum += value;
  }
  if (count === 0) return undefined;
  const [first, last] = [Number(values[firstRow]), Number(values[lastRow])];
  return { count, min, max, sum, first, last, first_ms: ms[firstRow]!, last_ms: ms[lastRow]! };
}

export function combine(a: Summary | undefined, b: Summary): Summary {
  if (!a) return b;
  const [early, late] = [b.first_ms < a.first_ms ? b : a, b.last_ms >= a.last_ms ? b : a];
  return {
    count: a.count + b.count,
    min: Math.min(a.min, b.min),
    max: Math.max(a.max, b.max),
    sum: a.sum + b.sum,
    first: early.first,
    last: late.last,
    first_ms: early.first_ms,
    last_ms: late.last_ms,
  };
}
