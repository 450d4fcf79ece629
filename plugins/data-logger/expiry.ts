import { durationMs, type RecordView, type Scope, trackingId, type Workspace } from '../../core/index.js';
import { Catalog, listSeries, type Selector, type Series } from './catalog.js';
import { type Chunk, encodeChunk } from './chunks/chunk.js';
import { isWithin, msKey, msOfKey, Shelf } from './chunks/shelf.js';
import { concat, rowFrom, slice } from './frame.js';
import { END_MS, FIRST_MS } from './instant.js';
import type { LoggerOptions } from './options.js';
import { combine, summarize, type Summary } from './summary.js';

const SUMMARY_PREFIX = 'd/';
/** The cutoffs that have been carried out. */
const EXPIRED_KEY = 'expired';
const SERIES_PER_COMMIT = 100;
const CHUNKS_PER_COMMIT = 500;

/** What is left of a series' day after its samples have gone, by field. */
type DaySummary = [field: string, summary: Summary][];

export interface Removal {
  from: number;
  to: number;
  selector?: Selector;
  /** Summaries of the days that begin before this go too. */
  summariesTo: number;
  /** The samples leave a summary of each day, from `summariesTo` on. */
  summarize: boolean;
}

function summaryKey(id: string, dayStart: number): string {
  return `${SUMMARY_PREFIX}${id}/${msKey(dayStart)}`;
}

export function forgetSummary(records: RecordView, id: string, dayStart: number): void {
  records.remove(summaryKey(id, dayStart));
}

/** The kept summaries of the days that begin in `[from, to)`. */
export async function* daySummaries(
  records: RecordView,
  id: string,
  from: number,
  to: number,
): AsyncGenerator<[dayStart: number, DaySummary]> {
  for await (const [key, value] of records.scan(summaryKey(id, from), summaryKey(id, to))) {
    yield [msOfKey(key.slice(key.lastIndexOf('/') + 1)), JSON.parse(Buffer.from(value).toString())];
  }
}

async function keepSummary(records: RecordView, key: string, chunk: Chunk): Promise<void> {
  const kept = new Map(await records.getJson<DaySummary>(key));
  const frame = chunk.decode();
  for (const column of frame.columns) {
    const summary = summarize(frame, column);
    if (summary) kept.set(column.name, combine(kept.get(column.name), summary));
  }
  if (kept.size > 0) records.putJson(key, [...kept]);
}

/** One commit's share of a removal. */
class Step {
  samples = 0;
  first = Infinity;
  last = -Infinity;
  #budget = CHUNKS_PER_COMMIT;

  constructor(
    private readonly scope: Scope<LoggerOptions>,
    private readonly removal: Removal,
  ) {}

  /** Resolves to whether the series is done. */
  async clear({ key, shelf: { id } }: Series): Promise<boolean> {
    const { records } = this.scope;
    const { from, to, summariesTo } = this.removal;
    const shelf = new Shelf(records, id);
    for await (const [chunk] of shelf.read([from, 0], to)) {
      if (this.#budget-- <= 0) return false;
      await this.#cutOut(shelf, chunk);
    }
    for await (const [dayStart] of daySummaries(records, id, from, summariesTo)) {
      if (this.#budget-- <= 0) return false;
      forgetSummary(records, id, dayStart);
    }
    const hasSummaries = !(await daySummaries(records, id, FIRST_MS, END_MS).next()).done;
    // An empty series would count against the limit, and hold its fields to their types.
    if (!hasSummaries && !(await shelf.seek([FIRST_MS, 0]))) await new Catalog(this.scope).remove(key);
    return true;
  }

  async #cutOut(shelf: Shelf, chunk: Chunk): Promise<void> {
    const { records, entries, stream } = this.scope;
    const { from, to, summarize, summariesTo } = this.removal;
    const day = stream.calendar.dayAt(chunk.first[0]);
    let removed = chunk.rows;
    shelf.remove(chunk);
    if (!isWithin(chunk, [from, 0], to)) {
      const frame = chunk.decode();
      const kept = concat([
        slice(frame, 0, rowFrom(frame, [from, 0])),
        slice(frame, rowFrom(frame, [to, 0])),
      ]);
      shelf.put(kept, encodeChunk(kept, true));
      removed -= kept.ms.length;
    }
    if (removed === 0) return;
    if (summarize && day.start_time >= summariesTo)
      await keepSummary(records, summaryKey(shelf.id, day.start_time), chunk);
    entries.count(day.date, -removed);
    this.samples += removed;
    this.first = Math.min(this.first, Math.max(from, chunk.first[0]));
    this.last = Math.max(this.last, Math.min(to - 1, chunk.last[0]));
  }
}

/** Removes the samples in a range, in several commits, each with a `dropped` change. Resolves to their number. */
export async function removeSamples(
  space: Workspace<LoggerOptions>,
  removal: Removal,
  isStopping = (): boolean => false,
): Promise<number> {
  const waiting: Series[] = [];
  let total = 0;
  async function commit(scope: Scope<LoggerOptions>): Promise<void> {
    const step = new Step(scope, removal);
    while (waiting.length > 0 && (await step.clear(waiting[0]!))) waiting.shift();
    if (step.samples === 0) return;
    const { measurement, tags = [] } = removal.selector ?? {};
    const data = { deleted: step.samples, measurement, tags: Object.fromEntries(tags) };
    scope.entries.log('dropped', {
      id: trackingId(scope.who.ucwid, scope.now),
      start_time: step.first,
      end_time: step.last + 1,
      data,
    });
    total += step.samples;
  }
  const drain = async (): Promise<void> => {
    while (waiting.length > 0 && !isStopping()) await space.write(commit);
  };
  for await (const series of listSeries(space.records, removal.selector)) {
    if (isStopping()) break;
    if (waiting.push(series) === SERIES_PER_COMMIT) await drain();
  }
  await drain();
  return total;
}

/** Carries out the stream's `retention` and `summary_retention`, once for each new cutoff. */
export async function expire(space: Workspace<LoggerOptions>, isStopping: () => boolean): Promise<void> {
  const { cutoff, now, records, stream } = space;
  if (cutoff <= FIRST_MS) {
    // Older samples may come in now, so the same cutoff would have to be carried out again.
    if (await records.get(EXPIRED_KEY)) await space.write(async (scope) => scope.records.remove(EXPIRED_KEY));
    return;
  }
  const { summary_retention } = stream.options;
  const summaryTime = summary_retention ? Math.max(FIRST_MS, now - durationMs(summary_retention)) : cutoff;
  const summariesTo = stream.calendar.dayAt(summaryTime).start_time;
  const mark = `${cutoff} ${summariesTo}`;
  if ((await records.getJson(EXPIRED_KEY)) === mark) return;
  await removeSamples(space, { from: FIRST_MS, to: cutoff, summariesTo, summarize: true }, isStopping);
  if (!isStopping()) await space.write(async (scope) => scope.records.putJson(EXPIRED_KEY, mark));
}
