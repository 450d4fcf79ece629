import type { Stream } from './stream.js';

/** Remembers which months have changed, and announces each at most once an interval. */
export class MonthUpdates {
  /** The start times of the changed months. */
  #changed = new Map<Stream, Set<number>>();
  #timer: NodeJS.Timeout | undefined;
  #running: Promise<void> | undefined;
  #closed = false;

  constructor(
    private readonly intervalMs: number,
    /** Must not reject. */
    private readonly announce: (stream: Stream, monthStart: number) => Promise<void>,
  ) {}

  touch(stream: Stream, time: number): void {
    let months = this.#changed.get(stream);
    if (!months) this.#changed.set(stream, (months = new Set()));
    months.add(stream.context.calendar.monthAt(time).start_time);
    this.#schedule();
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    await this.#running;
  }

  #schedule(): void {
    if (this.#timer || this.#closed || this.#changed.size === 0) return;
    this.#timer = setTimeout(() => (this.#running = this.#flush()), this.intervalMs);
  }

  async #flush(): Promise<void> {
    const changed = this.#changed;
    this.#changed = new Map();
    for (const [stream, months] of changed) {
      for (const start of months) {
        if (stream.isDefined && !this.#closed) await this.announce(stream, start);
        await new Promise(setImmediate);
      }
    }
    this.#timer = undefined;
    this.#schedule();
  }
}
