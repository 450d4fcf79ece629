import { DATA_EVENT_DROP_TOPIC, type Entry, type StreamContext } from '../../core/index.js';
import type { Batch } from './batch.js';
import type { Engine } from './engine.js';
import { readRange } from './reads.js';
import { cutoffOf } from './retention.js';
import { SERVER } from './scopes.js';
import type { Stream } from './stream.js';

const TICK_MS = 1000;
/** How often a stream that nobody writes to is looked at. */
const QUIET_MS = 60_000;

interface Visit {
  time: number;
  seq: number;
  context: StreamContext;
}

/** Background work, one stream at a time and in small commits: retention, agendas' upkeep, and old changes. */
export class Housekeeping {
  readonly #visits = new WeakMap<Stream, Visit>();
  #timer: NodeJS.Timeout | undefined;
  #running: Promise<void> | undefined;
  #closed = false;

  constructor(private readonly engine: Engine) {}

  start(): void {
    this.#timer = setInterval(
      () => (this.#running ??= this.#round().finally(() => (this.#running = undefined))),
      TICK_MS,
    ).unref();
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearInterval(this.#timer);
    await this.#running;
  }

  async #round(): Promise<void> {
    const { streams, context } = this.engine;
    for (const stream of [...streams.stored()]) {
      const time = context.clock();
      if (this.#closed || !stream.isDefined || !stream.meta || !this.#isDue(stream, time)) continue;
      const visit = { time, seq: stream.seq, context: stream.context };
      this.#visits.set(stream, visit);
      try {
        await this.#expire(stream, time);
        // Unfinished upkeep goes on in the next round, so that one stream cannot keep the others waiting.
        if (await stream.kind.maintain?.(this.engine.scopes.workspace(stream, SERVER), () => this.#closed))
          visit.seq = -1;
        await this.#trimLog(stream);
      } catch (error) {
        context.log.error({ err: error, stream: stream.name }, 'housekeeping failed');
      }
      await new Promise(setImmediate);
    }
  }

  #isDue(stream: Stream, now: number): boolean {
    const last = this.#visits.get(stream);
    if (!last || last.context !== stream.context || Math.abs(now - last.time) >= QUIET_MS) return true;
    return stream.kind.maintain !== undefined && last.seq !== stream.seq;
  }

  /** Drops each entry that is over by the cutoff as an admin would, so that its agenda and every index hear of it. */
  async #expire(stream: Stream, now: number): Promise<void> {
    const cutoff = cutoffOf(stream.context, now);
    if (cutoff === -Infinity) return;
    for await (const page of this.engine.scopes.pages(stream, {
      ...readRange(stream, {}),
      to: cutoff,
      state: 'all',
    })) {
      const ids = page.map(({ id }) => id);
      if (this.#closed || ids.length === 0) return;
      await stream.writer.submit({
        ids,
        run: async (batch) => {
          for (const id of ids) {
            const entry = batch.known(id)?.entry;
            if (entry && (entry.end_time ?? entry.start_time + 1) <= cutoff)
              await this.#drop(batch, entry, now);
          }
        },
      });
    }
  }

  async #drop(batch: Batch, { id }: Entry, now: number): Promise<void> {
    const { requests, scopes } = this.engine;
    const order = { topic: DATA_EVENT_DROP_TOPIC, _tracking: id, slot_req: {}, received: now };
    await requests.perform(batch, SERVER, order).catch(() => {});
    if (!batch.known(id)) return;
    // The agenda has refused or failed. Retention is the operator's word, and holds all the same.
    const unit = scopes.unit(batch);
    unit.remove(id);
    await unit.apply({ topic: DATA_EVENT_DROP_TOPIC, id, now });
  }

  /** Commits trim the log too, but a stream that has gone quiet has none. */
  async #trimLog(stream: Stream): Promise<void> {
    while (!this.#closed) {
      const [oldest] = (await this.engine.store.changes(stream.name, 0, 1)).items;
      const trim =
        oldest && stream.trims().find(({ seq, time }) => oldest.seq <= seq && oldest.entry.updated <= time);
      if (!trim) return;
      await stream.writer.submit({ alone: true, run: async (batch) => (batch.trim = trim) });
    }
  }
}
