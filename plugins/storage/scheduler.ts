import type { Commit, PluginContext, Store } from '../../core/index.js';
import type { Batch } from './batch.js';
import { storedRecords, under } from './records.js';
import type { Stream } from './stream.js';

/** The clock is polled, so that it may jump. */
const TICK_MS = 100;
const RETRY_MS = 1000;
const DUE_PER_COMMIT = 100;
const LOOKED_UP_TOGETHER = 8;
const TIME_DIGITS = 15;

/** Does what a record asks for. The record is removed in the same commit, so it happens once. */
export type DueHandler = (batch: Batch, value: Uint8Array) => Promise<void>;

/** The start of the name of a record that is due at `at`. Such names sort by time. */
export function dueName(at: number): string {
  return String(Math.max(0, at)).padStart(TIME_DIGITS, '0');
}

/** Runs what is due. All of it is in the streams' records; memory holds only each stream's next time. */
export class Scheduler {
  /** By key prefix. */
  readonly #handlers = new Map<string, DueHandler>();
  readonly #due = new Map<Stream, number>();
  readonly #running = new Map<Stream, Promise<void>>();
  #timer: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(
    private readonly store: Store,
    private readonly context: Pick<PluginContext, 'clock' | 'log'>,
  ) {}

  /** Records whose keys are the prefix and then a `dueName` go to the handler. */
  on(prefix: string, handler: DueHandler): void {
    this.#handlers.set(prefix, handler);
  }

  async start(streams: Iterable<Stream>): Promise<void> {
    await this.adopt(streams);
    this.#timer = setInterval(() => this.#tick(), TICK_MS).unref();
  }

  /** What fell due while nobody had these streams runs at once. */
  async adopt(streams: Iterable<Stream>): Promise<void> {
    const all = [...streams];
    for (let at = 0; at < all.length; at += LOOKED_UP_TOGETHER) {
      await Promise.all(all.slice(at, at + LOOKED_UP_TOGETHER).map((stream) => this.#lookUp(stream)));
    }
    this.#tick();
  }

  /** A commit that was reported as failed may have added records. Looking also makes the writer find out. */
  recheck(stream: Stream): void {
    this.#due.set(stream, Math.min(this.context.clock() + RETRY_MS, this.#due.get(stream) ?? Infinity));
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    clearInterval(this.#timer);
    await Promise.all(this.#running.values());
  }

  committed(stream: Stream, { records }: Commit): void {
    for (const [key, value] of records) if (value) this.#note(stream, key);
  }

  #note(stream: Stream, key: string): void {
    for (const prefix of this.#handlers.keys()) {
      if (!key.startsWith(prefix)) continue;
      const at = Number(key.slice(prefix.length, prefix.length + TIME_DIGITS));
      this.#due.set(stream, Math.min(at, this.#due.get(stream) ?? Infinity));
    }
  }

  async #lookUp(stream: Stream): Promise<void> {
    for (const prefix of this.#handlers.keys()) {
      const [first] = (await this.store.records(stream.name, ...under(prefix), 1)).items;
      if (first) this.#note(stream, first[0]);
    }
  }

  #tick(): void {
    if (this.#isClosed) return;
    const now = this.context.clock();
    for (const [stream, at] of this.#due) {
      if (stream.writer.isAbandoned) {
        this.#due.delete(stream);
        continue;
      }
      if (at > now || !stream.isDefined || this.#running.has(stream)) continue;
      this.#due.delete(stream);
      this.#running.set(
        stream,
        this.#run(stream, now).finally(() => this.#running.delete(stream)),
      );
    }
  }

  async #run(stream: Stream, now: number): Promise<void> {
    try {
      await stream.writer.submit({ run: (batch) => this.#stageDue(batch, now) });
      await this.#lookUp(stream);
    } catch (error) {
      if (stream.writer.isAbandoned) return;
      this.context.log.error({ err: error, stream: stream.name }, 'what is due could not be run');
      if (stream.isDefined) this.#due.set(stream, now + RETRY_MS);
    }
  }

  async #stageDue(batch: Batch, now: number): Promise<void> {
    for (const [prefix, handle] of this.#handlers) {
      let count = 0;
      for await (const [key] of storedRecords(this.store, batch.stream.name)(
        prefix,
        prefix + dueName(now + 1),
      )) {
        // An earlier request in this batch may have cancelled it.
        const value = await batch.records.get(key);
        batch.records.remove(key);
        if (value) await handle(batch, value);
        if (++count === DUE_PER_COMMIT) break;
      }
    }
  }
}
