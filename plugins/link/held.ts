import type { Statement } from 'better-sqlite3';
import { type Call, type PluginContext, type Queued, type Taken, TmdError } from '../../core/index.js';
import type { LinkConfig } from './config.js';
import { keyOf, type LinkFile } from './file.js';
import type { Refusals } from './refusals.js';

export interface HeldRequest {
  position: number;
  bytes: number;
  call: Call<'request'>;
}

export type Verdict = [request: HeldRequest, answer: Taken | TmdError];

interface Deferred<T> {
  promise: Promise<T>;
  resolve(value: T): void;
  reject(error: unknown): void;
}

/** Nobody has to wait for its promise. */
function deferred<T>(): Deferred<T> {
  const made = {} as Deferred<T>;
  made.promise = new Promise((resolve, reject) => Object.assign(made, { resolve, reject }));
  made.promise.catch(() => {});
  return made;
}

/** What one turn of the event loop has to write. */
interface Group {
  additions: Map<string, { stream: string; text: string; bytes: number }>;
  verdicts: Verdict[];
  synced: Deferred<void>;
}

/** The requests that wait on disk for their storage. What changes in one turn shares one synced commit. */
export class HeldQueue {
  /** The totals count a request from when it is accepted until its verdict is synced. */
  count = 0;
  bytes = 0;
  readonly byStream = new Map<string, number>();
  readonly #results = new Map<string, Deferred<Taken>>();
  readonly #add: Statement<[string, string, number, string]>;
  readonly #remove: Statement<[number]>;
  readonly #find: Statement<[string]>;
  readonly #oldest: Statement<[string], Omit<HeldRequest, 'call'> & { call: string }>;
  #group: Group | undefined;

  constructor(
    private readonly file: LinkFile,
    private readonly refusals: Refusals,
    private readonly context: PluginContext<LinkConfig>,
  ) {
    const { db } = file;
    this.#add = db.prepare('INSERT INTO held (stream, key, bytes, call) VALUES (?, ?, ?, ?)');
    this.#remove = db.prepare('DELETE FROM held WHERE position = ?');
    this.#find = db.prepare('SELECT 1 FROM held WHERE key = ?');
    this.#oldest = db.prepare('SELECT position, bytes, call FROM held WHERE stream = ? ORDER BY position');
    const totals = db.prepare<[], [string, number, number]>(
      'SELECT stream, count(*), sum(bytes) FROM held GROUP BY stream',
    );
    for (const [stream, count, bytes] of totals.raw().all()) this.#tally(stream, count, bytes);
  }

  /** Whether the request is on disk. */
  has(key: string): boolean {
    return this.#find.get(key) !== undefined;
  }

  /** Takes its place in the order at once, and resolves when it is synced. A repeat shares the first one's. */
  async hold(call: Call<'request'>): Promise<Queued> {
    const key = keyOf(call);
    const isSynced = this.has(key);
    if (!isSynced && !this.#group?.additions.has(key)) this.#stage(key, call);
    const result = this.#results.get(key) ?? deferred();
    this.#results.set(key, result);
    if (!isSynced) await this.#group!.synced.promise;
    return { request_id: call.args.request_id!, queued: result.promise };
  }

  /** A stream's oldest requests, within both bounds, but never none if it has any. */
  oldest(stream: string, count: number, bytes: number): HeldRequest[] {
    this.commit();
    const found: HeldRequest[] = [];
    for (const row of this.#oldest.iterate(stream)) {
      if (found.length > 0 && (found.length === count || row.bytes > bytes)) break;
      bytes -= row.bytes;
      found.push({ ...row, call: JSON.parse(row.call) });
    }
    return found;
  }

  /** Lets the requests go, and records the refusals. Their senders hear only when that is synced. */
  settle(verdicts: Verdict[]): Promise<void> {
    const group = this.#open();
    group.verdicts.push(...verdicts);
    return group.synced.promise;
  }

  commit(): void {
    const group = this.#group;
    if (!group) return;
    this.#group = undefined;
    try {
      this.file.db.transaction(() => this.#write(group)).immediate();
    } catch (error) {
      this.context.log.error({ err: error }, 'link.db could not be written');
      for (const [key, { stream, bytes }] of group.additions) {
        this.#tally(stream, -1, -bytes);
        this.#results.delete(key);
      }
      const message = 'Storage is away, and the relay cannot write to its disk. Try again later.';
      return group.synced.reject(new TmdError('UNAVAILABLE', message));
    }
    for (const [{ call, bytes }, answer] of group.verdicts) {
      const key = keyOf(call);
      this.#tally(call.stream, -1, -bytes);
      if (TmdError.is(answer)) this.#results.get(key)?.reject(answer);
      else this.#results.get(key)?.resolve(answer);
      this.#results.delete(key);
    }
    if (group.verdicts.length > 0 && this.count === 0) this.file.scrub();
    else if (group.verdicts.length > 0) this.file.scrubSoon();
    group.synced.resolve();
  }

  #stage(key: string, call: Call<'request'>): void {
    const { max_held, max_held_bytes } = this.context.config;
    const text = JSON.stringify(call);
    const bytes = Buffer.byteLength(text);
    if (this.count >= max_held || this.bytes + bytes > max_held_bytes) {
      const limit = this.count >= max_held ? 'max_held' : 'max_held_bytes';
      // It may have been on its way when the link dropped, so its sender needs the id for a safe retry.
      throw new TmdError(
        'UNAVAILABLE',
        `Storage is away, and the relay can hold no more (link.${limit}). Try again later with the same request_id.`,
        { request_id: call.args.request_id },
      );
    }
    this.#open().additions.set(key, { stream: call.stream, text, bytes });
    this.#tally(call.stream, 1, bytes);
  }

  #open(): Group {
    if (!this.#group) setImmediate(() => this.commit());
    return (this.#group ??= { additions: new Map(), verdicts: [], synced: deferred() });
  }

  #write({ additions, verdicts }: Group): void {
    for (const [key, { stream, bytes, text }] of additions) this.#add.run(stream, key, bytes, text);
    for (const [{ position, call }, answer] of verdicts) {
      this.#remove.run(position);
      if (TmdError.is(answer)) this.refusals.add(call, answer, this.context.clock());
      else this.refusals.forget(keyOf(call));
    }
  }

  #tally(stream: string, count: number, bytes: number): void {
    const left = (this.byStream.get(stream) ?? 0) + count;
    if (left > 0) this.byStream.set(stream, left);
    else this.byStream.delete(stream);
    this.count += count;
    this.bytes += bytes;
  }
}
