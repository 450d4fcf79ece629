import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  type Call,
  durationMs,
  type PluginContext,
  type Result,
  type Taken,
  TmdError,
} from '../../core/index.js';
import type { LinkConfig } from './config.js';
import type { Directory } from './directory.js';
import { keyOf } from './file.js';
import type { HeldQueue, HeldRequest, Verdict } from './held.js';
import type { Peer } from './peer.js';
import { backoffMs } from './protocol.js';
import type { Refusals } from './refusals.js';

/** A round is small enough for one frame, so storage takes it in at one go. */
const ROUND_REQUESTS = 512;
const ROUND_BYTES = 1 << 20;

interface Errand {
  call: Call<'request'>;
  resolve(result: Result<'request'>): void;
  reject(error: unknown): void;
}

/** Gets each request to its storage once and in order: straight there, or by way of the held queue. */
export class Courier {
  readonly #handovers = new Map<string, Promise<void>>();
  /**
   * New requests for a stream whose last held ones are with storage. Were they held too, the queue of a busy
   * stream would never be empty.
   */
  readonly #following = new Map<string, Errand[]>();
  readonly #stop = new AbortController();
  /** Ids that count up are appended to storage's index, where random ones would be scattered over it. */
  readonly #idPrefix = randomBytes(8).toString('hex');
  #issued = 0;

  constructor(
    private readonly directory: Directory,
    private readonly held: HeldQueue,
    private readonly refusals: Refusals,
    private readonly context: PluginContext<LinkConfig>,
  ) {}

  async send(call: Call<'request'>): Promise<Result<'request'>> {
    if (!this.directory.ownerOf(call.stream)) throw this.directory.absence(call.stream);
    const given = call.args.request_id;
    const request_id = given ?? `${this.#idPrefix}-${(this.#issued++).toString(36).padStart(8, '0')}`;
    const result = await new Promise<Result<'request'>>((resolve, reject) =>
      this.#route({ call: { ...call, args: { ...call.args, request_id } }, resolve, reject }),
    );
    if (given !== undefined && !('queued' in result)) this.#forgetRefusal(call);
    return result;
  }

  /** Hands over whatever can be, now that a storage has come or changed. */
  resume(): void {
    for (const stream of [...this.held.byStream.keys()]) this.#start(stream);
  }

  /** Begins no more rounds. Resolves when those under way have been answered or lost. */
  async stop(): Promise<void> {
    this.#stop.abort();
    await Promise.all(this.#handovers.values());
  }

  #forgetRefusal(call: Call<'request'>): void {
    try {
      this.refusals.forget(keyOf(call));
    } catch (error) {
      // The request has been committed, and its sender must hear so.
      this.context.log.error({ err: error }, 'link.db could not be written');
    }
  }

  #route(errand: Errand): void {
    const { call, resolve, reject } = errand;
    const following = this.#following.get(call.stream);
    if (following && !this.held.has(keyOf(call))) return void following.push(errand);
    const hold = (): void => {
      this.held.hold(call).then(resolve, reject);
      this.#start(call.stream);
    };
    const peer = this.directory.ownerOf(call.stream)?.peer;
    if (!peer || this.held.byStream.has(call.stream)) hold();
    else peer.begin(call, { resolve, reject, lost: hold });
  }

  /** A stream that nobody owns is given up only when no storage is away that could bring it back. */
  #canHandOver(stream: string): boolean {
    if (this.#stop.signal.aborted || !this.held.byStream.has(stream)) return false;
    const owner = this.directory.ownerOf(stream);
    return owner ? owner.peer !== undefined : this.directory.isWhole;
  }

  #start(stream: string): void {
    if (!this.#handovers.has(stream) && this.#canHandOver(stream))
      this.#handovers.set(stream, this.#handOver(stream));
  }

  async #handOver(stream: string): Promise<void> {
    const { config, log } = this.context;
    const { signal } = this.#stop;
    let [size, failures] = [1, 0];
    do {
      const trouble = await this.#round(stream, size).catch((error: Error) => error);
      const following = this.#following.get(stream);
      this.#following.delete(stream);
      following?.forEach((errand) => this.#route(errand));
      // Rounds grow only while storage takes them: in trouble, one request goes at a time and none overtakes.
      size = trouble ? 1 : Math.min(ROUND_REQUESTS, 2 * size);
      failures = trouble ? failures + 1 : 0;
      if (!trouble || !this.#canHandOver(stream)) continue;
      if (Number.isInteger(Math.log2(failures)))
        log.warn({ stream, failures }, `held requests will be tried again: ${trouble.message}`);
      await sleep(backoffMs(failures - 1, durationMs(config.max_backoff)), null, { signal }).catch(() => {});
    } while (this.#canHandOver(stream));
    this.#handovers.delete(stream);
  }

  /** Resolves to the reason, if some of the round has to be tried again. */
  async #round(stream: string, size: number): Promise<TmdError | undefined> {
    const round = this.held.oldest(stream, size, ROUND_BYTES);
    if (round.length === this.held.byStream.get(stream)) this.#following.set(stream, []);
    const peer = this.directory.ownerOf(stream)?.peer;
    const answers = peer
      ? await this.#ask(peer, round)
      : round.map(() => new TmdError('NOT_FOUND', `There is no stream "${stream}" any more.`));
    const verdicts: Verdict[] = [];
    let trouble: TmdError | undefined;
    for (const [index, answer] of answers.entries()) {
      if (TmdError.is(answer, 'UNAVAILABLE')) trouble ??= answer;
      // A refusal behind a request that has yet to run may be due to just that, so it does not count.
      if (!trouble || !TmdError.is(answer)) verdicts.push([round[index]!, answer]);
    }
    if (verdicts.length > 0) await this.held.settle(verdicts);
    return trouble;
  }

  #ask(peer: Peer, round: HeldRequest[]): Promise<(Taken | TmdError)[]> {
    peer.line.flush();
    return Promise.all(round.map(({ call }) => peer.call<Taken>(call).catch((error: TmdError) => error)));
  }
}
