import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Calendar, type Fields, TmdError } from '../../../core/index.js';
import type { Selector } from '../catalog.js';
import { END_MS, FIRST_MS } from '../instant.js';

const TAG = 'tag.';
const TURN_MS = 2;

export const SELECTOR_QUERY = {
  measurement: { type: 'string', description: 'Only the series of this measurement.' },
  [`${TAG}*`]: {
    type: ['string', 'array'],
    description: 'Only the series whose tag has this value, or any of these.',
  },
};

export const RANGE_QUERY = {
  from: { type: 'string', description: 'The first time.' },
  to: { type: 'string', description: 'The end, which is not included.' },
};

export function selectorOf(query: Fields): Selector {
  const tags = Object.entries(query).filter(([key]) => key.startsWith(TAG));
  return {
    measurement: query.measurement as string | undefined,
    tags: tags.map(([key, value]) => [key.slice(TAG.length), [value].flat() as string[]]),
  };
}

export function rangeOf({ from, to }: Fields, calendar: Calendar): { from: number; to: number } {
  const range = {
    from: from === undefined ? FIRST_MS : calendar.parse(from, 'from'),
    to: to === undefined ? END_MS : calendar.parse(to, 'to'),
  };
  if (from !== undefined && to !== undefined && range.to < range.from)
    throw new TmdError('INVALID', 'to: lies before "from".');
  return range;
}

/** Returns a function to await within long work. It gives live traffic a turn every few milliseconds. */
export function pacer(): () => Promise<void> | undefined {
  let turnEnd = performance.now() + TURN_MS;
  return () =>
    performance.now() < turnEnd
      ? undefined
      : nextTurn().then(() => void (turnEnd = performance.now() + TURN_MS));
}
