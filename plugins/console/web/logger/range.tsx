import type { VNode } from 'preact';
import { amend, type Route, timeIn } from '../lib/route.js';
import { DAY_MS, HOUR_MS, MINUTE_MS, validDate } from '../lib/time.js';
import { Button } from '../ui/controls.js';
import type { Range, Series } from './series.js';

const MIN_SPAN_MS = 10;
/** The years in which a logger takes samples. */
const [EARLIEST, LATEST] = [Date.UTC(1678, 0), Date.UTC(2262, 0)];

const RECENT = new Map([
  ['5m', 5 * MINUTE_MS],
  ['1h', HOUR_MS],
  ['24h', DAY_MS],
  ['7d', 7 * DAY_MS],
  ['30d', 30 * DAY_MS],
]);

const NO_RANGE = { from: undefined, to: undefined, last: undefined, date: undefined };

/** The range that an address gives, or else all that the series hold. */
export function rangeOf(query: Route['query'], series: Series[]): Range {
  const [from, to, last] = [timeIn(query.from), timeIn(query.to), RECENT.get(query.last ?? '')];
  if (from !== undefined && to !== undefined && from < to) return { from, to };
  const now = Date.now();
  if (last) return { from: now - last, to: now + 1 };
  const end = Math.max(...series.map(({ last_time }) => last_time ?? now)) + 1;
  return { from: Math.min(end - MINUTE_MS, ...series.map(({ first_time }) => first_time ?? now)), to: end };
}

export function zoomTo({ from, to }: Range): void {
  const start = Math.max(EARLIEST, Math.floor(from));
  amend({ ...NO_RANGE, from: start, to: Math.max(start + MIN_SPAN_MS, Math.min(LATEST, Math.ceil(to))) });
}

export function RangeBar({ query, range }: { query: Route['query']; range: Range }): VNode {
  const chosen = query.last ?? (query.from || validDate(query.date) ? undefined : 'All');
  /** Moves each end by a part of the span. */
  const shift = (start: number, end: number) => (): void => {
    const { from, to } = range;
    zoomTo({ from: from + (to - from) * start, to: to + (to - from) * end });
  };
  return (
    <div class="row wrap">
      <div class="segments" role="group" aria-label="Range">
        {[...RECENT.keys(), 'All'].map((name) => (
          <button
            aria-pressed={name === chosen}
            onClick={() => amend({ ...NO_RANGE, last: RECENT.has(name) ? name : undefined })}
          >
            {name}
          </button>
        ))}
      </div>
      <div class="row">
        <Button icon="left" label="Earlier" onClick={shift(-0.5, -0.5)} />
        <Button icon="minus" label="Zoom out" onClick={shift(-1, 1)} />
        <Button icon="plus" label="Zoom in" onClick={shift(1 / 3, -1 / 3)} />
        <Button icon="right" label="Later" onClick={shift(0.5, 0.5)} />
      </div>
    </div>
  );
}
