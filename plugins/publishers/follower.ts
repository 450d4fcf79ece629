import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import {
  type Bus,
  type BusEvent,
  durationMs,
  type PluginContext,
  type Publisher,
  type PublisherStatus,
  TmdError,
} from '../../core/index.js';
import type { RunnerConfig } from './config.js';
import { Delivery, reasonOf } from './delivery.js';
import type { Ledger } from './ledger.js';
import { placeStreams, refill } from './places.js';
import { Progress } from './progress.js';
import { Source } from './source.js';

/** Changes that come within this time of each other go out together. */
const LINGER_MS = 25;
/** Events can be lost, so every stream is looked at now and then. */
const SURVEY_MS = 60_000;
/** A stream's months may take this share of the time, so that a huge day is rewritten less often. */
const MONTH_SHARE = 0.2;
/** At a stop, a local target gets this long to catch up, so that it keeps no text that was just deleted. */
const CATCH_UP_MS = 1000;
const STOP_MS = 2000;

/** Keeps one publisher up to date. It has a loop of its own, so it can delay neither writers nor other publishers. */
export class Follower {
  readonly #ledger: Ledger;
  readonly #source: Source;
  readonly #delivery: Delivery;
  readonly #progress: Progress;
  readonly #stopping = new AbortController();
  /** Streams that may have news, in the order of their turns. */
  readonly #behind = new Set<string>();
  /** When each stream's months may next be published. */
  readonly #monthsAt = new Map<string, number>();
  /** An admin's requests, which run between two steps. */
  readonly #errands: (() => Promise<void>)[] = [];
  /** The stream whose step is under way. */
  #current: string | undefined;
  #surveyAt = 0;
  #isSurveying = false;
  /** Months and changes take turns, so that neither keeps the other waiting. */
  #isAtMonths = false;
  #failures = 0;
  #error: string | undefined;
  #wake = (): void => {};
  #isBackingOff = false;
  #running: Promise<void> | undefined;

  constructor(
    readonly publisher: Publisher,
    bus: Bus,
    ledger: Ledger,
    private readonly context: PluginContext<RunnerConfig>,
  ) {
    const { signal } = this.#stopping;
    this.#ledger = ledger;
    this.#source = new Source(bus, publisher);
    this.#delivery = new Delivery(publisher, this.#ledger, context, signal);
    this.#progress = new Progress(publisher, this.#source, this.#ledger, this.#delivery, signal);
  }

  load(): Promise<void> {
    return this.#ledger.load();
  }

  /** Resolves once a new publisher has its places, if storage is there to give them. */
  async start(): Promise<void> {
    if (this.#running) return;
    const surveyed = this.#survey().catch(() => {});
    this.#running = surveyed.then(() => this.#run());
    await surveyed;
  }

  async stop(): Promise<void> {
    const deadline = performance.now() + CATCH_UP_MS;
    const isBehind = (): boolean => !this.#error && (this.#behind.size > 0 || this.#current !== undefined);
    while (this.publisher.isLocal && this.#running && isBehind() && performance.now() < deadline)
      await sleep(5);
    this.#stopping.abort();
    this.#wake();
    await Promise.race([this.#running, sleep(STOP_MS, undefined, { ref: false })]);
  }

  hear(event: BusEvent): void {
    if (event.type === 'catalog' || event.type === 'resync') this.#surveyAt = 0;
    else if (event.type !== 'notice' || this.publisher.month) this.#behind.add(event.stream);
    if (event.type === 'changes' && this.#ledger.cursors.has(event.stream)) {
      this.#progress.heads.set(event.stream, event.changes.at(-1)!.change.seq);
    }
    // What failed may have been storage, which a resync says is back.
    if (!this.#isBackingOff || event.type === 'resync') this.#wake();
  }

  status(): PublisherStatus {
    const { cursors, parked } = this.#ledger;
    let lag = 0;
    for (const [name, head] of this.#progress.heads) lag += Math.max(0, head - (cursors.get(name)?.seq ?? 0));
    const pending = new Set([
      ...this.#behind,
      ...(this.#current === undefined ? [] : [this.#current]),
      ...[...cursors].flatMap(([name, { fill, touched }]) => (fill || touched.length > 0 ? name : [])),
    ]);
    // Until it has looked, it cannot say that nothing is waiting.
    const pending_streams = pending.size || Number(this.#surveyAt === 0 || this.#isSurveying);
    return { name: this.publisher.name, lag, pending_streams, parked, error: this.#error };
  }

  /** Starts filling the target anew, from one stream or from all. */
  reindex(only: string | undefined): Promise<void> {
    return this.#between(async () => {
      if (!this.#ledger.basis) await this.#survey();
      const streams = (await this.#source.streams()).filter(
        ({ name }) => only === undefined || name === only,
      );
      for (const stream of streams) {
        await this.#ledger.save(
          stream.name,
          refill(stream, 'reindex', this.#ledger.cursors.get(stream.name)),
        );
        this.#behind.add(stream.name);
      }
    });
  }

  retryParked(): Promise<void> {
    return this.#between(() => this.#delivery.retryParked(this.#source));
  }

  discardParked(): Promise<void> {
    return this.#between(() => this.#ledger.saveParked([]));
  }

  async #between(errand: () => Promise<void>): Promise<void> {
    if (this.#errands.length > 0)
      throw new TmdError(
        'UNAVAILABLE',
        `The publisher "${this.publisher.name}" is busy with an earlier request.`,
      );
    await this.start();
    await new Promise<void>((resolve, reject) => {
      this.#errands.push(() => errand().then(resolve, reject));
      this.#wake();
    });
  }

  async #run(): Promise<void> {
    const { log } = this.context;
    while (!this.#stopping.signal.aborted) {
      await this.#errands.shift()?.();
      try {
        if (!(await this.#work())) await this.#rest();
        else await nextTurn();
      } catch (error) {
        if (this.#stopping.signal.aborted) return;
        if (this.#error !== reasonOf(error))
          log.warn(
            { publisher: this.publisher.name },
            `publishing failed, and will be tried again: ${reasonOf(error)}`,
          );
        this.#error = reasonOf(error);
        this.#isBackingOff = true;
        // The target may come back empty.
        if (typeof this.publisher.target === 'function') this.#surveyAt = 0;
        await this.#pause(this.#backoff());
        this.#failures++;
        this.#isBackingOff = false;
      }
    }
  }

  #backoff(): number {
    const { min_backoff, max_backoff } = this.context.config;
    return Math.min(durationMs(min_backoff) * 2 ** Math.min(this.#failures, 40), durationMs(max_backoff));
  }

  /** Does one piece of work, and resolves to whether there was any. A stream that fails goes to the back. */
  async #work(): Promise<boolean> {
    const now = performance.now();
    const { target } = this.publisher;
    const isRetargeted = typeof target === 'string' && target !== this.#ledger.basis?.target;
    if (now >= this.#surveyAt || isRetargeted) await this.#survey();
    const [monthsOf] = [...this.#monthsAt].find(([, at]) => at <= now) ?? [];
    const [next] = this.#behind;
    this.#isAtMonths = monthsOf !== undefined && (!this.#isAtMonths || next === undefined);
    if (this.#isAtMonths) await this.#publishMonths(monthsOf!);
    else if (next !== undefined) await this.#step(next);
    // With nothing left to deliver, no failure is left either.
    if (this.#behind.size === 0 && this.#monthsAt.size === 0) this.#succeeded();
    return (monthsOf ?? next) !== undefined;
  }

  async #step(name: string): Promise<void> {
    const before = this.#ledger.cursors.get(name);
    let isBehind = true;
    this.#behind.delete(name);
    this.#current = name;
    try {
      isBehind = await this.#progress.step(name);
    } finally {
      this.#current = undefined;
      if (isBehind) this.#behind.add(name);
      const after = this.#ledger.cursors.get(name);
      // A step of a publisher that takes only months says nothing about its target.
      if (after !== before && this.publisher.changes) this.#succeeded();
      if (after?.touched.length && !after.fill && !this.#monthsAt.has(name)) {
        this.#monthsAt.set(name, performance.now() + durationMs(this.context.config.month_interval));
      }
    }
  }

  async #publishMonths(name: string): Promise<void> {
    const began = performance.now();
    const interval = durationMs(this.context.config.month_interval);
    this.#monthsAt.delete(name);
    try {
      if (!this.#ledger.cursors.get(name)?.touched.length) return;
      if (await this.#progress.publishMonths(name)) this.#succeeded();
    } finally {
      const took = performance.now() - began;
      const isLeft = this.#ledger.cursors.get(name)?.touched.length;
      // What has failed waits beyond the pause, so that the other streams get some time.
      if (isLeft) this.#monthsAt.set(name, performance.now() + this.#backoff() + interval);
      else if (took / MONTH_SHARE > interval)
        this.#monthsAt.set(name, performance.now() + took / MONTH_SHARE);
    }
  }

  #succeeded(): void {
    this.#failures = 0;
    this.#error = undefined;
  }

  /** Looks at which streams there are. A publisher that is new, or has a new target, gets its places here. */
  async #survey(): Promise<void> {
    this.#surveyAt = performance.now() + SURVEY_MS;
    this.#isSurveying = true;
    try {
      const streams = await placeStreams(this.publisher, this.#source, this.#ledger);
      for (const { name, seq } of streams) this.#progress.heads.set(name, seq);
      for (const name of [...streams.map((stream) => stream.name), ...this.#ledger.cursors.keys()])
        this.#behind.add(name);
    } catch (error) {
      this.#surveyAt = 0;
      throw error;
    } finally {
      this.#isSurveying = false;
    }
  }

  async #rest(): Promise<void> {
    if (this.#behind.size > 0) return;
    await this.#pause(
      [...this.#monthsAt.values()].reduce((a, b) => Math.min(a, b), this.#surveyAt) - performance.now(),
    );
    if (this.#errands.length === 0 && !this.#stopping.signal.aborted) await sleep(LINGER_MS);
  }

  #pause(ms: number): Promise<void> {
    if (this.#stopping.signal.aborted || this.#errands.length > 0) return Promise.resolve();
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, Math.max(0, ms));
      this.#wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }
}
