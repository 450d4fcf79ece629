import {
  type ChangeWrite,
  type Commit,
  type LoggedChange,
  type RangeQuery,
  type Store,
  type StoredEntry,
  TmdError,
} from '../../core/index.js';
import type { Records } from './records.js';
import type { Stream } from './stream.js';

/** The most entries that an agenda may read at once. */
const MAX_OVERLAPPING = 10_000;

export function byTime(a: StoredEntry, b: StoredEntry): number {
  return a.entry.start_time - b.entry.start_time || a.arrival - b.arrival;
}

export function overlaps(
  { entry: { start_time, end_time } }: StoredEntry,
  from: number,
  to: number,
): boolean {
  return start_time < to && (end_time ?? start_time + 1) > from;
}

/** The requests that will share one commit, laid over the store so that each sees those before it. */
export class Batch {
  readonly changes: ChangeWrite[] = [];
  readonly records: Records;
  /** The stream's new meta, if a request in this batch redefines it. */
  meta: Stream['meta'] = null;
  /** Set to trim the log even if nothing else is written. */
  trim: Commit['trim'] | undefined;
  readonly #counts = new Map<string, number>();
  /** Null for an id that is known to have no entry. */
  readonly #read = new Map<string, StoredEntry | null>();
  readonly #staged = new Map<string, StoredEntry | null>();
  readonly #requests = new Map<string, LoggedChange>();

  constructor(
    private readonly store: Store,
    readonly stream: Stream,
  ) {
    this.records = stream.records;
  }

  get seq(): number {
    return this.stream.seq + this.changes.length;
  }

  /** Reads in two queries what the requests would ask for one by one. */
  async prefetch(ids: string[], requests: string[]): Promise<void> {
    const { name } = this.stream;
    const [entries, results] = await Promise.all([
      ids.length > 0 ? this.store.entries(name, ids) : [],
      requests.length > 0 ? this.store.requests(name, requests) : [],
    ]);
    for (const id of ids) this.#read.set(id, null);
    for (const stored of entries) this.#read.set(stored.entry.id, stored);
    for (const [key, change] of results) this.#requests.set(key, change);
  }

  /** The first result of a request whose key was prefetched. */
  resultOf(request: string): LoggedChange | undefined {
    return this.#requests.get(request);
  }

  /** Undefined until the id has been fetched. */
  known(id: string): StoredEntry | null | undefined {
    const staged = this.#staged.get(id);
    return staged === undefined ? this.#read.get(id) : staged;
  }

  async get(id: string): Promise<StoredEntry | null> {
    if (this.known(id) === undefined) await this.prefetch([id], []);
    return this.known(id) ?? null;
  }

  /** In no order. */
  async overlapping(from: number, to: number): Promise<StoredEntry[]> {
    const found = [...this.#staged.values()].filter(
      (stored) => stored !== null && overlaps(stored, from, to),
    );
    const query: RangeQuery = { from, to, state: 'all', order: 'asc', limit: 1000 };
    for (let more = true; more;) {
      const page = await this.store.range(this.stream.name, query);
      found.push(...page.items.filter(({ entry }) => !this.#staged.has(entry.id)));
      if (found.length > MAX_OVERLAPPING) {
        throw new TmdError(
          'TOO_LARGE',
          `The agenda asked for a range with more than ${MAX_OVERLAPPING} entries.`,
        );
      }
      more = page.more;
      if (more) query.after = [page.items.at(-1)!.entry.start_time, page.items.at(-1)!.arrival];
    }
    return found as StoredEntry[];
  }

  stage(change: ChangeWrite): void {
    const { entry, arrival, seq, erased, previous, was, request } = change;
    const { calendar } = this.stream.context;
    if (request) this.#requests.set(request, change);
    this.changes.push(change);
    if (change.transient) return;
    if (was === 'published') this.count(calendar.dayAt(previous!.start_time).date, -1);
    if (entry.state === 'published' && !erased) this.count(calendar.dayAt(entry.start_time).date, 1);
    this.#staged.set(entry.id, erased ? null : { entry, arrival, seq });
  }

  count(date: string, delta: number): void {
    this.#counts.set(date, (this.#counts.get(date) ?? 0) + delta);
  }

  /** Undefined when there is nothing to write. */
  toCommit(): Commit | undefined {
    const { stream, changes } = this;
    const records = this.records.writes;
    if (changes.length === 0 && records.size === 0 && this.#counts.size === 0 && !this.meta && !this.trim)
      return undefined;
    const trim = this.trim ?? stream.trims(this.seq)[0]!;
    const meta = this.meta ?? stream.metaToWrite();
    const counts = [...this.#counts];
    return {
      stream: stream.name,
      epoch: stream.epoch,
      after: stream.seq,
      token: stream.token,
      meta,
      changes,
      counts,
      records: [...records],
      trim,
    };
  }
}
