import { type AgendaRoute, TmdError } from '../../../core/index.js';
import { listSeries, type Series } from '../catalog.js';
import { removeSamples } from '../expiry.js';
import { instantAt } from '../frame.js';
import { compare, type Instant, justAfter } from '../instant.js';
import { type JsonSample, toJson } from '../json.js';
import type { LoggerOptions } from '../options.js';
import { pacer, RANGE_QUERY, rangeOf, SELECTOR_QUERY, selectorOf } from './selection.js';

const PAGE_LENGTH = 1 << 20;

/** Samples are in order of time, and then of their series' id. */
interface Position {
  at: Instant;
  id: string;
}

type Found = Position & { sample: JsonSample; length: number };

function readCursor(cursor: string): Position {
  const match = /^(-?\d{1,15})\.(\d{1,6})\.([\w-]{12})$/.exec(cursor);
  if (!match) throw new TmdError('INVALID', 'cursor: must be the "next" of an earlier page.');
  return { at: [Number(match[1]), Number(match[2])], id: match[3]! };
}

function byPosition(a: Position, b: Position): number {
  return compare(a.at, b.at) || (a.id < b.id ? -1 : 1);
}

/** The earliest samples that have been seen so far, within a page's bounds, and one more. */
class Earliest {
  found: Found[] = [];
  isFull = false;

  constructor(private readonly limit: number) {}

  /** No sample from this millisecond on can get in. */
  get closedFrom(): number {
    return this.isFull ? this.found.at(-1)!.at[0] + 1 : Infinity;
  }

  take(more: Found[]): void {
    if (more.length === 0) return;
    let length = 0;
    const sorted = [...this.found, ...more].sort(byPosition);
    const extra = sorted.findIndex(
      (item, at) => at === this.limit || (length += item.length) - item.length > PAGE_LENGTH,
    );
    this.isFull = extra >= 0;
    this.found = this.isFull ? sorted.slice(0, extra + 1) : sorted;
  }
}

async function collect(
  series: Series,
  from: Instant,
  to: number,
  field: string | undefined,
  earliest: Earliest,
  limit: number,
): Promise<void> {
  for await (const whole of series.shelf.frames(from, Math.min(to, earliest.closedFrom))) {
    const frame =
      field === undefined ? whole : { ...whole, columns: whole.columns.filter(({ name }) => name === field) };
    const found: Found[] = [];
    for (
      let row = 0;
      row < frame.ms.length && found.length <= limit && frame.ms[row]! < earliest.closedFrom;
      row++
    ) {
      if (frame.columns.every(({ values }) => values[row] === undefined)) continue;
      const sample = toJson(series, frame, row);
      found.push({
        at: instantAt(frame, row),
        id: series.shelf.id,
        sample,
        length: JSON.stringify(sample).length,
      });
    }
    earliest.take(found);
    if (frame.ms.at(-1)! >= earliest.closedFrom) return;
  }
}

export const LIST_SAMPLES: AgendaRoute<LoggerOptions> = {
  method: 'GET',
  path: 'samples',
  summary: 'List samples by time',
  query: {
    field: { type: 'string', description: 'Only this field, and the samples that have it.' },
    ...SELECTOR_QUERY,
    ...RANGE_QUERY,
    limit: { type: 'integer', minimum: 1, maximum: 10_000, default: 1000 },
    cursor: { type: 'string', description: 'The `next` of the page before.' },
  },
  async handle({ records, stream }, { query }) {
    const { from, to } = rangeOf(query, stream.calendar);
    const { field, limit, cursor } = query as { field?: string; limit: number; cursor?: string };
    const after = cursor === undefined ? undefined : readCursor(cursor);
    const earliest = new Earliest(limit);
    const pace = pacer();
    for await (const series of listSeries(records, selectorOf(query))) {
      const resume = after && (series.shelf.id > after.id ? after.at : justAfter(after.at));
      const start: Instant = resume && resume[0] >= from ? resume : [from, 0];
      if (field === undefined || series.fields.has(field))
        await collect(series, start, to, field, earliest, limit);
      await pace();
    }
    const page = earliest.isFull ? earliest.found.slice(0, -1) : earliest.found;
    const last = page.at(-1)!;
    return {
      samples: page.map(({ sample }) => sample),
      next: earliest.isFull ? [...last.at, last.id].join('.') : null,
    };
  },
};

export const DELETE_SAMPLES: AgendaRoute<LoggerOptions> = {
  method: 'DELETE',
  path: 'samples',
  summary: 'Delete the samples in a range (moderator)',
  role: 'moderator',
  query: { ...SELECTOR_QUERY, ...RANGE_QUERY },
  async handle(space, { query }) {
    if (query.from === undefined || query.to === undefined)
      throw new TmdError('INVALID', 'Give both "from" and "to".');
    const { calendar } = space.stream;
    const { from, to } = rangeOf(query, calendar);
    const summariesTo = calendar.dayAt(to).start_time;
    return {
      deleted: await removeSamples(space, {
        from,
        to,
        selector: selectorOf(query),
        summariesTo,
        summarize: false,
      }),
    };
  },
};
