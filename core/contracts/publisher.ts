import type { ErrorBody } from '../errors.js';
import type { Change, Entry, MaybePromise, StreamInfo } from '../model.js';

/** A stream as publishers know it. `epoch` and a change's `seq` together name that change for good. */
export type PublishedStream = Omit<StreamInfo, 'options' | 'seq'>;

export type ResetReason = 'new' | 'behind' | 'reindex' | 'removed';

export interface MonthUpdate {
  /** `2027-03` */
  month: string;
  /** The `pub_content` of the time element: by default the month with its counts. Null if the month is gone. */
  document: unknown;
  /** The dates whose entries may have changed. Undefined if any may have. */
  dates: string[] | undefined;
  /** The published entries that start on a date, in pages. */
  entries(date: string): AsyncIterable<Entry[]>;
}

/**
 * Carries published data to an index. It is called one call at a time, at least once for everything, and for each
 * stream in order. So each method must be safe to repeat, and must resolve only once its work will last.
 *
 * A `TmdError` with `UNAVAILABLE` means that the target is away: the call is repeated until it is back. One with
 * `INVALID` means that a change can never be delivered: it is parked. Any other failure is repeated some times, and
 * then parked too. A month is never parked: it is repeated, and the other months go on.
 */
export interface Publisher {
  /** Its place in each stream is kept under this name. */
  name: string;
  /**
   * Identifies the target's content. When it differs from last time, the target is filled anew. A function is asked at
   * the start, once a minute and after a failure.
   */
  target?: string | (() => Promise<string>);
  /** Names, or prefixes that end in `*`. The default is every stream, unless `isPublic`. */
  streams?: string[];
  /** The target belongs to this process, so in a cluster every process feeds its own. Others run on one at a time. */
  isLocal?: boolean;
  /** Anyone can read the target, so by default it gets only the streams that guests may read. */
  isPublic?: boolean;
  /** Gives entries whole, and not in their agenda's public form. */
  full?: boolean;
  /** False starts a new publisher at the present, without what is stored already. */
  backfill?: boolean;
  /** Leaves out the changes of agendas that keep no entries, such as samples. */
  entriesOnly?: boolean;
  /** The most changes in one call. */
  batchSize?: number;

  /**
   * `published` and `altered` carry the entry as it now is, and `dropped` takes it away. An agenda's own ops leave it
   * unchanged. Filling from the store gives `published` for each entry. Proposals never come.
   *
   * `pass` is the same when a call is repeated, and another when a change comes again on purpose, as after a `reset`.
   * It belongs in any key by which a target spots repeats.
   */
  changes?(stream: PublishedStream, changes: Change[], signal: AbortSignal, pass: string): MaybePromise<void>;
  /** Coalesced: however many changes a month has had, it comes once. */
  month?(stream: PublishedStream, update: MonthUpdate, signal: AbortSignal): MaybePromise<void>;
  /** Forget the stream's entries: it is gone, or is about to be filled from the store. Months are removed singly. */
  reset?(stream: string, reason: ResetReason, signal: AbortSignal, pass: string): MaybePromise<void>;
  /**
   * The months that the target has, by stream. It is asked when the cursors are lost or the target is another, so that
   * what the store lacks is removed: a month by `month`, and a whole stream by `reset` alone.
   */
  heldMonths?(): MaybePromise<Map<string, string[]>>;
}

export interface ParkedChange {
  stream: string;
  epoch: string;
  seq: number;
  op: string;
  /** The entry's. */
  id: string;
  time: number;
  error: ErrorBody;
}

export interface PublisherStatus {
  name: string;
  /** Changes that it has yet to get. */
  lag: number;
  /** Streams that it is being filled from, or whose months are waiting. */
  pending_streams: number;
  parked: ParkedChange[];
  /** Why its last call failed, until one succeeds. */
  error?: string;
}

/** What a follower of the log is sent. `position` is where to go on from, once this change is delivered. */
export interface IndexItem<Position> {
  change: Change;
  /** The entry's own id, which its public form may hide. */
  id: string;
  position: Position;
  /** Its entry is only in the log, as a write of samples is. */
  isTransient?: boolean;
}

export interface IndexPage {
  stream: PublishedStream;
  /** Changes whenever the stream's definition or slots do, and with them its months. */
  layout: string;
  /** The stream's last `seq`. */
  head: number;
  items: IndexItem<number>[];
  /** The last `seq` that this page covers. */
  reached: number;
  /** What the page's changes touch: dates, and where a change spans days, whole months. */
  touched: string[];
}

export interface SearchQuery {
  q: string;
  stream?: string;
  user?: string;
  from?: string;
  to?: string;
  order: 'relevance' | 'newest' | 'oldest';
  limit: number;
  cursor?: string;
}

export interface SearchResult {
  total: number;
  /** A highlight is a range of UTF-16 offsets in a field of `entry.data`. */
  hits: { stream: string; entry: Entry; highlights: { field: string; start: number; end: number }[] }[];
  next: string | null;
  months: { month: string; count: number }[];
}
