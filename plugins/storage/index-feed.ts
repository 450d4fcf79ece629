import { createHash } from 'node:crypto';
import {
  type Call,
  type Change,
  type Entry,
  type IndexPage,
  type LoggedChange,
  requireRole,
  type Result,
} from '../../core/index.js';
import type { Engine } from './engine.js';
import { monthIndex, monthName, readMonth } from './month-views.js';
import { describeStream, EXPANDED_LENGTH, readCursor, readRange } from './reads.js';
import { noSuchStream, type Stream } from './stream.js';

const PAGE = 1000;

function open({ streams }: Engine, { who, stream }: Call): Stream {
  requireRole(who, 'admin', 'feed an index');
  const found = streams.get(stream);
  // A template makes up a stream for any name that it matches, even for one that has been removed.
  if (!found.meta && !streams.policies().some(({ name }) => name === stream)) throw noSuchStream(stream);
  return found;
}

/** A digest of what decides a stream's months, apart from its changes. */
function layoutOf({ context: { clock } }: Engine, { context }: Stream): string {
  const { agenda, time_zone, options, slots, calendar } = context;
  // A slot without an end reaches further with each new month.
  const present = slots.some(({ to }) => !to) && calendar.monthAt(clock()).month;
  return createHash('sha256')
    .update(JSON.stringify([agenda, time_zone, options, slots, present]))
    .digest('base64url');
}

/** Only what is or was published leaves. An erased change is passed over, since its entry's drop will follow. */
function forIndex(stream: Stream, logged: LoggedChange, full: boolean): Change | undefined {
  const { change, outside = change } = stream.toFeed(logged);
  if (!outside || (outside.erased && outside.op !== 'dropped')) return undefined;
  if (!full) return outside;
  const { id, ucwid } = change.entry;
  return outside.erased ? { ...outside, entry: { ...outside.entry, id, ucwid } } : change;
}

/** Adds the dates that a change touches, or for a batch of samples, the months. */
function touch(touched: Set<string>, stream: Stream, { entry, moved_from }: LoggedChange): void {
  const { calendar } = stream.context;
  if (stream.kind.expand && entry.end_time !== undefined) {
    const last = monthIndex(calendar.monthAt(entry.end_time - 1).month);
    for (let month = monthIndex(calendar.monthAt(entry.start_time).month); month <= last; month++)
      touched.add(monthName(month));
    return;
  }
  touched.add(calendar.dayAt(entry.start_time).date);
  if (moved_from !== undefined) touched.add(calendar.dayAt(moved_from).date);
}

export async function indexChanges(engine: Engine, call: Call<'index_changes'>): Promise<IndexPage> {
  const stream = open(engine, call);
  const { since = stream.seq, epoch, full, content, limit = PAGE } = call.args;
  const { items: logged, seq: head } = await engine.reads.log(stream, since, epoch, limit);
  const { options, seq, ...info } = describeStream(call.who, stream);
  const layout = layoutOf(engine, stream);
  const page: IndexPage = { stream: info, layout, head, items: [], reached: since, touched: [] };
  const wantsContent = content === 'all' || (content === 'entries' && !stream.kind.expand);
  const touched = new Set<string>();
  let expanded = 0;
  for (const item of logged) {
    page.reached = item.seq;
    touch(touched, stream, item);
    const change = wantsContent ? forIndex(stream, item, full) : undefined;
    if (change)
      page.items.push({
        change,
        id: item.entry.id,
        position: item.seq,
        isTransient: stream.kind.expand && true,
      });
    if (change && item.payload && (expanded += JSON.stringify(change).length) > EXPANDED_LENGTH) break;
  }
  return { ...page, touched: [...touched] };
}

export async function indexEntries(
  engine: Engine,
  call: Call<'index_entries'>,
): Promise<Result<'index_entries'>> {
  const stream = open(engine, call);
  const { id, cursor, full, ...range } = call.args;
  const after = cursor === undefined ? undefined : readCursor(cursor);
  const { items, more } =
    id === undefined
      ? await engine.store.range(stream.name, {
          ...readRange(stream, range),
          state: 'published',
          order: 'asc',
          limit: PAGE,
          after,
        })
      : { items: await engine.store.entries(stream.name, [id]), more: false };
  const formOf = (entry: Entry): Entry | undefined =>
    full ? entry : stream.entryFor({ ucwid: '', role: 'guest' }, entry);
  return {
    more,
    items: items
      .filter(({ entry }) => entry.state === 'published')
      .map(({ entry, seq, arrival }) => ({
        change: { seq, op: 'published', entry: formOf(entry)! },
        id: entry.id,
        position: `${entry.start_time}_${arrival}`,
      })),
  };
}

export async function indexMonth(engine: Engine, call: Call<'index_month'>): Promise<Result<'index_month'>> {
  const stream = open(engine, call);
  const { endpoint } = engine;
  const publishable = await endpoint.get_publishable({
    stream: stream.context,
    start_time: readMonth(stream, call.args.month),
  });
  return {
    document: publishable ? ((await endpoint.time_element.ws_publisher(publishable))[2] ?? null) : null,
  };
}
