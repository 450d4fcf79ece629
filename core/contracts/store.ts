import type { Change, Entry, EntryState, Fields } from '../model.js';

export interface StreamRow {
  name: string;
  epoch: string;
  /** The `seq` of the last change. */
  seq: number;
  /** Whatever storage keeps about the stream. Null once the stream has been removed. */
  meta: Fields | null;
}

export interface StoredEntry {
  entry: Entry;
  /** The `seq` of the entry's first change. It orders entries that start at the same time. */
  arrival: number;
  /** The `seq` of its last change. */
  seq: number;
}

export interface LoggedChange extends Change {
  /** The data topic whose request made the change. */
  topic: string;
  /** The entry's state before the change. */
  was: EntryState | null;
  /** The entry's start before the change, if that was another. The store notes it from `previous`. */
  moved_from?: number;
  /** What an agenda has logged in place of bulky data. */
  payload?: Uint8Array;
}

export interface ChangeWrite extends LoggedChange {
  /** `entry` as JSON. */
  json: string;
  arrival: number;
  /** Where the entry was, and its last change. Null for a new entry. */
  previous: { start_time: number; seq: number } | null;
  /** The change is only logged. Its entry is not stored. */
  transient?: boolean;
  /** The key under which `requests` finds this change for as long as the log keeps it. */
  request?: string;
}

export interface Commit {
  stream: string;
  epoch: string;
  /** The `seq` that the writer believes is the last. The store refuses the commit if it is not. */
  after: number;
  /** With `leases`: the token under which the writer has the stream. The store refuses the commit under any other. */
  token?: number;
  /** Creates or redefines the stream. */
  meta?: Fields;
  /**
   * In `seq` order with no gap. Each is appended to the log and its entry is stored. One that is `erased`
   * removes its entry instead, and empties `data` in all of that entry's earlier changes.
   */
  changes: ChangeWrite[];
  /** Amounts to add to the counts of days, by date. */
  counts: [date: string, delta: number][];
  /** Records to set, or with null to remove. */
  records: [key: string, value: Uint8Array | null][];
  /** The store may forget, oldest first, changes up to `seq` whose entry was updated no later than `time`. */
  trim: { seq: number; time: number };
}

export interface RangeQuery {
  /** Entries that overlap `[from, to)`. One without an end is an instant. */
  from: number;
  to: number;
  state: EntryState | 'all';
  /** Leaves out the proposals of everyone else. */
  proposals_of?: string;
  order: 'asc' | 'desc';
  /** Continues behind this position. */
  after?: [start_time: number, arrival: number];
  limit: number;
}

/** A page may be shorter than asked for, to bound its bytes. It is never empty while there is `more`. */
export interface Page<T> {
  items: T[];
  more: boolean;
}

/** Fencing tokens by shard. A shard's token grows each time that it is leased. */
export type Tokens = Map<number, number>;

/** What a storage process is told of its leases, one call at a time. */
export interface Tenant {
  /** It is now the only writer of these shards. If this rejects, they are given back. */
  gain(tokens: Tokens): Promise<void>;
  /** It must stop writing to these. If they are being handed over, that waits until this resolves. */
  lose(shards: number[]): Promise<void>;
  /** Some process has defined or removed a stream. */
  redefined(): Promise<void>;
}

/**
 * Spreads the shards over the processes that share a store. A process is told that it has lost a shard before its
 * lease can run out, but it may be paused and not hear: only the token in each commit is a guarantee.
 */
export interface Leases {
  /** Why this process cannot hold its share just now. */
  readonly problem: string | undefined;
  /** Resolves after a first attempt to get a share. */
  start(tenant: Tenant): Promise<void>;
  /** Gives every lease back, so that others need not wait for them to run out. */
  stop(): Promise<void>;
}

/**
 * Durable state, by stream. Each stream has one writer, which has one commit under way at a time. No
 * transaction is ever open while application code runs. A read sees every commit that has resolved.
 */
export interface Store {
  /** Names this store's history. It is the epoch of a stream that has never been removed. */
  readonly epoch: string;
  /** Present on a store that several processes share. */
  readonly leases?: Leases;
  streams(): Promise<StreamRow[]>;
  stream(name: string): Promise<StreamRow | undefined>;
  /** All or nothing. Resolves only once the commit is synced. After a rejection, `stream` tells what holds. */
  commit(commit: Commit): Promise<void>;
  /** Removes all of a stream's data. Its row stays, with no `meta`, `seq` 0 and the given epoch. */
  removeStream(name: string, epoch: string, token?: number): Promise<void>;

  /** Those of the ids that exist, in any order. */
  entries(stream: string, ids: string[]): Promise<StoredEntry[]>;
  /** By start, then arrival. The cost follows the size of the page, not of the stream. */
  range(stream: string, query: RangeQuery): Promise<Page<StoredEntry>>;
  /** The kept changes behind `since`, in order. */
  changes(stream: string, since: number, limit: number): Promise<Page<LoggedChange>>;
  requests(stream: string, keys: string[]): Promise<Map<string, LoggedChange>>;
  /** The days in `[from, to)` whose count is not zero, in order. */
  counts(stream: string, from: string, to: string): Promise<{ date: string; count: number }[]>;
  /** The records whose keys lie in `[from, to)`, in the byte order of their keys or its reverse. */
  records(
    stream: string,
    from: string,
    to: string,
    limit: number,
    order?: 'asc' | 'desc',
  ): Promise<Page<[string, Uint8Array]>>;
}
