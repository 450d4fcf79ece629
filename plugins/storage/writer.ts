import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Commit, type PluginContext, type Store, TmdError } from '../../core/index.js';
import { Batch } from './batch.js';
import type { StorageConfig } from './config.js';
import type { Stream } from './stream.js';

/** A batch ends at either bound, so that neither its first request nor the event loop waits long. */
const BATCH_CHANGES = 1024;
const BATCH_MS = 20;

export interface WriterHost extends Pick<PluginContext<StorageConfig>, 'config' | 'clock' | 'log'> {
  store: Store;
  /** Called once a commit is synced, before its requests are answered. */
  committed(stream: Stream, commit: Commit, seconds: number): void;
  /** Called when a commit that was reported as failed turns out to have taken effect. */
  surfaced(): void;
  /** Called when a write has failed and may have taken effect. The writer finds out with its next job. */
  doubted(stream: Stream): void;
  /** Called when a stream's writer runs out of work, and knows where the stream stands. */
  idle(stream: Stream): void;
}

/** What jobs ask of the store. Each takes the stream's name first. */
const JOB_CALLS = new Set<string | symbol>(['entries', 'range', 'requests', 'records', 'removeStream']);

/** The store, with `failed` told of each such call that rejects. */
export function watched(store: Store, failed: (stream: string, error: Error) => void): Store {
  return new Proxy(store, {
    get(_, key) {
      const member = Reflect.get(store, key);
      if (typeof member !== 'function') return member;
      if (!JOB_CALLS.has(key)) return member.bind(store);
      return (stream: string, ...rest: unknown[]) =>
        member.call(store, stream, ...rest).catch((error: Error) => {
          failed(stream, error);
          throw error;
        });
    },
  });
}

export interface Job<T> {
  /** Entries that `run` is likely to read. */
  ids?: string[];
  /** The key of a request that may have been carried out before. */
  request?: string;
  /** Runs with every earlier job committed, and no later one begun. */
  alone?: boolean;
  run(batch: Batch): Promise<T>;
}

interface Waiting {
  job: Job<unknown>;
  resolve(value: unknown): void;
  reject(error: unknown): void;
  failed: boolean;
  result: unknown;
}

/** The one writer of a stream. Jobs run in order; those that wait together share a commit. */
export class Writer {
  readonly #queue: Waiting[] = [];
  #draining: Promise<void> | undefined;
  /** A commit failed, and may have taken effect all the same. */
  #unsure = false;
  #isAbandoned = false;
  #storeFailure: Error | undefined;

  constructor(
    private readonly host: WriterHost,
    private readonly stream: Stream,
  ) {}

  /** Resolves when the queue is empty. Undefined if it is empty now. */
  get busy(): Promise<void> | undefined {
    return this.#draining;
  }

  get waiting(): number {
    return this.#queue.length;
  }

  /** Settles only after the commit, because even a refusal may rest on a request that shares it. */
  submit<T>(job: Job<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      if (this.#queue.length >= this.host.config.max_waiting) {
        throw new TmdError(
          'UNAVAILABLE',
          'Too many requests are waiting for this stream. Try again shortly.',
        );
      }
      this.#queue.push({
        job,
        resolve: resolve as Waiting['resolve'],
        reject,
        failed: false,
        result: undefined,
      });
      this.#draining ??= this.#drain();
    });
  }

  get isAbandoned(): boolean {
    return this.#isAbandoned;
  }

  /** Fails the batch under way, whose job may take the error for a refusal and use up a plan or a timer on it. */
  storeFailed(error: Error): void {
    this.#storeFailure = error;
  }

  /** Refuses the jobs that have not begun. */
  abandon(): void {
    this.#isAbandoned = true;
  }

  async #drain(): Promise<void> {
    while (this.#queue.length > 0) {
      // Everything that arrives in this turn of the event loop gets into the batch.
      await nextTurn();
      await this.#runBatch();
    }
    this.#draining = undefined;
    if (!this.#unsure) this.host.idle(this.stream);
  }

  async #runBatch(): Promise<void> {
    const candidates = this.#queue.slice(0, BATCH_CHANGES);
    const alone = candidates.findIndex(({ job }) => job.alone);
    if (alone >= 0) candidates.length = Math.max(alone, 1);
    try {
      if (this.#unsure) await this.#reload();
      this.#storeFailure = undefined;
      const batch = new Batch(this.host.store, this.stream);
      await batch.prefetch(
        candidates.flatMap(({ job }) => job.ids ?? []),
        candidates.flatMap(({ job }) => job.request ?? []),
      );
      const taken = await this.#runJobs(candidates, batch);
      if (this.#storeFailure) throw this.#storeFailure;
      await this.#commit(batch);
      for (const { failed, result, resolve, reject } of this.#queue.splice(0, taken))
        (failed ? reject : resolve)(result);
    } catch (error) {
      this.#unsure = true;
      this.stream.history++;
      this.host.log.error({ err: error, stream: this.stream.name }, 'a commit failed');
      const refusal = new TmdError(
        'UNAVAILABLE',
        `The store could not take the write: ${(error as Error).message}. A retry with the same request_id is safe.`,
      );
      // Those that were waiting fail too, so that a sender who retries keeps its order.
      for (const { reject } of this.#queue.splice(0)) reject(refusal);
      // If this fails too, the next batch tries again before it begins.
      await this.#reload().catch(() => {});
      this.host.doubted(this.stream);
    }
  }

  async #runJobs(candidates: Waiting[], batch: Batch): Promise<number> {
    const deadline = performance.now() + BATCH_MS;
    let taken = 0;
    for (const waiting of candidates) {
      try {
        if (this.#isAbandoned)
          throw new TmdError('UNAVAILABLE', 'This storage process is giving the stream up.');
        waiting.result = await waiting.job.run(batch);
      } catch (error) {
        waiting.failed = true;
        waiting.result = error;
      }
      taken++;
      if (batch.changes.length >= BATCH_CHANGES || performance.now() > deadline) break;
    }
    return taken;
  }

  async #commit(batch: Batch): Promise<void> {
    const { host, stream } = this;
    const commit = batch.toCommit();
    if (!commit) return;
    const began = performance.now();
    await host.store.commit(commit);
    stream.seq += commit.changes.length;
    if (commit.meta) stream.meta = commit.meta as Stream['meta'];
    host.committed(stream, commit, (performance.now() - began) / 1000);
  }

  async #reload(): Promise<void> {
    const row = await this.host.store.stream(this.stream.name);
    const { seq, epoch } = this.stream;
    if (row) this.stream.load(row);
    this.#unsure = false;
    if (this.stream.seq !== seq || this.stream.epoch !== epoch) this.host.surfaced();
  }
}
