import {
  type Arguments,
  changeFor,
  type ChangePage,
  type EntryPage,
  type EntryQuery,
  type FeedChange,
  type FeedPage,
  hasRole,
  type Identity,
  isInsider,
  isName,
  type LoggedChange,
  type Outcome,
  type RangeQuery,
  requireRole,
  type Store,
  type StreamInfo,
  TmdError,
} from '../../core/index.js';
import type { Stream } from './stream.js';

const DEFAULT_LIMIT = 100;
const FEED_LIMIT = 1000;
/** The store bounds a page's bytes, but payloads grow when they are expanded. */
export const EXPANDED_LENGTH = 1 << 20;

export function requireReader(who: Identity, stream: Stream): void {
  requireRole(who, stream.context.access.read, `read "${stream.name}"`);
}

export function describeStream(who: Identity, { name, seq, epoch, context }: Stream): StreamInfo {
  const { agenda, time_zone, approval, access, optimistic, retention, options } = context;
  return {
    name,
    agenda,
    time_zone,
    approval,
    access,
    optimistic,
    retention,
    ...(hasRole(who, 'admin') && { options }),
    seq,
    epoch,
  };
}

/** The bounds of a query, which are wide open where it gives none. */
export function readRange(
  { context }: Stream,
  { from, to }: Pick<EntryQuery, 'from' | 'to'>,
): { from: number; to: number } {
  const range = {
    from: from === undefined ? -(2 ** 50) : context.calendar.parse(from, 'from'),
    to: to === undefined ? 2 ** 50 : context.calendar.parse(to, 'to'),
  };
  if (range.to < range.from) throw new TmdError('INVALID', 'to: lies before "from".');
  return range;
}

export function readCursor(cursor: string): RangeQuery['after'] {
  const match = /^(-?\d{1,15})_(\d{1,15})$/.exec(cursor);
  if (!match) throw new TmdError('INVALID', 'cursor: must be the "next" of an earlier page.');
  return [Number(match[1]), Number(match[2])];
}

/** Answers questions about entries and changes, each as its reader may see them. */
export class Reads {
  constructor(private readonly store: Store) {}

  async entry(who: Identity, stream: Stream, id: string): Promise<Outcome> {
    const [stored] = isName(id) ? await this.store.entries(stream.name, [id]) : [];
    // People may read their own entries in a stream that they can only write to.
    if (!stored || !isInsider(who, stored.entry) || !hasRole(who, stream.context.access.write))
      requireReader(who, stream);
    const entry = stored && stream.entryFor(who, stored.entry);
    if (entry?.id !== id) throw new TmdError('NOT_FOUND', `The stream "${stream.name}" has no such entry.`);
    return { entry, seq: stored!.seq };
  }

  async entries(who: Identity, stream: Stream, query: EntryQuery): Promise<EntryPage> {
    requireReader(who, stream);
    const { items, more } = await this.store.range(stream.name, {
      ...readRange(stream, query),
      state: query.state ?? 'published',
      proposals_of: hasRole(who, 'moderator') ? undefined : who.ucwid,
      order: query.order ?? 'asc',
      after: query.cursor === undefined ? undefined : readCursor(query.cursor),
      limit: query.limit ?? DEFAULT_LIMIT,
    });
    const last = items.at(-1)!;
    return {
      entries: items.flatMap(({ entry }) => stream.entryFor(who, entry) ?? []),
      next: more ? `${last.entry.start_time}_${last.arrival}` : null,
    };
  }

  async changes(
    who: Identity,
    stream: Stream,
    { since, epoch, limit }: Arguments<'list_changes'>,
  ): Promise<ChangePage> {
    requireReader(who, stream);
    const page = await this.#page(stream, since, epoch, limit ?? DEFAULT_LIMIT);
    const seq = page.changes.at(-1)?.change.seq ?? page.seq;
    const changes = page.changes.flatMap((change) => changeFor(who, change) ?? []);
    return { changes, seq, epoch: page.epoch, more: seq < page.seq };
  }

  async feed(who: Identity, stream: Stream, { since, last, epoch }: Arguments<'feed'>): Promise<FeedPage> {
    requireRole(who, 'admin', "read a stream's raw feed");
    if (last === undefined) return this.#page(stream, since ?? stream.seq, epoch, FEED_LIMIT);
    return this.#page(stream, undefined, epoch, last, Math.max(0, stream.seq - last));
  }

  /** Every change behind `since`, or `HISTORY_GONE`. Without `since`, whatever is kept behind `floor`. */
  async log(
    stream: Stream,
    since: number | undefined,
    known: string | undefined,
    limit: number,
    floor = 0,
  ): Promise<{ items: LoggedChange[]; seq: number; epoch: string }> {
    const { seq, epoch } = stream;
    const gone = (why: string): TmdError =>
      new TmdError(
        'HISTORY_GONE',
        `${why} Read the entries again, and go on from the stream's present seq.`,
        { seq, epoch },
      );
    if (known !== undefined && known !== epoch) throw gone('The stream has been replaced since that epoch.');
    const from = since ?? floor;
    if (from > seq) throw gone(`The stream has no change ${from}.`);
    const { items } = from < seq ? await this.store.changes(stream.name, from, limit) : { items: [] };
    if (stream.epoch !== epoch) throw gone('The stream has been removed.');
    if (since !== undefined && since < seq && items[0]?.seq !== since + 1) {
      throw gone(`The change log no longer reaches back to ${since}.`);
    }
    // The store may be a moment ahead of the writer, which has yet to announce those changes.
    return { items: items.filter((change) => change.seq <= seq), seq, epoch };
  }

  async #page(...query: Parameters<Reads['log']>): Promise<FeedPage> {
    const [stream] = query;
    const { items, seq, epoch } = await this.log(...query);
    const changes: FeedChange[] = [];
    let expanded = 0;
    for (const item of items) {
      changes.push(stream.toFeed(item));
      if (item.payload && (expanded += JSON.stringify(changes.at(-1)).length) > EXPANDED_LENGTH) break;
    }
    return { changes, seq, epoch };
  }
}
