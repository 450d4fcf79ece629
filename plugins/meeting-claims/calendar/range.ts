import { type Calendar, TmdError } from '../../../core/index.js';

export interface Range {
  from: number;
  to: number;
}

export interface RangeOptions {
  from?: string;
  to?: string;
}

/** Beyond every entry, to either side. */
export const FAR = Number.MAX_SAFE_INTEGER;

export function readRange(
  calendar: Calendar,
  given: RangeOptions,
  defaultFrom: number,
  defaultLength = Infinity,
): Range {
  const from = given.from === undefined ? defaultFrom : calendar.parse(given.from, 'from');
  const to = given.to === undefined ? Math.min(from + defaultLength, FAR) : calendar.parse(given.to, 'to');
  if (to > from) return { from, to };
  const start = given.from === undefined ? `, which is ${new Date(from).toISOString()} unless given` : '';
  throw new TmdError('INVALID', `to: must lie after "from"${start}.`);
}
