import { type Call, durationMs, TmdError } from '../../core/index.js';
import type { NatsConfig } from './config.js';
import { type Errand, Lane } from './lane.js';
import { bodyIn, jsonOf } from './line.js';
import type { Lines } from './lines.js';

/** How soon a call that has failed is tried again. */
export const RETRY_MS = 100;

export interface Routes {
  ownerOf(stream: string): string | undefined;
  /** Why a stream has no owner. */
  absence(stream: string): string;
}

function isRepeatable({ op, args }: Call): boolean {
  if (op === 'route') return (args as { method: string }).method === 'GET' && !bodyIn(args);
  return /^(request$|feed$|export$|get_|list_|index_)/.test(op);
}

/** Gets each call to its stream's owner, waiting for one if need be. */
export class Courier {
  count = 0;
  readonly #lanes = new Map<string, Lane>();
  readonly #awake = new Set<string>();
  readonly #timer = setInterval(() => this.review(), RETRY_MS).unref();
  readonly #waitMs: { request: number; read: number };
  #bytes = 0;
  #issued = 0;
  #stopAt = Infinity;

  constructor(
    private readonly id: string,
    private readonly lines: Lines,
    private readonly routes: Routes,
    private readonly config: NatsConfig,
  ) {
    this.#waitMs = { request: durationMs(config.request_wait), read: durationMs(config.read_wait) };
  }

  get isStopping(): boolean {
    return this.#stopAt !== Infinity;
  }

  send(given: Call): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const number = this.#issued++;
      const isRequest = given.op === 'request';
      const call = isRequest ? this.#withRequestId(given as Call<'request'>, number) : given;
      const json = jsonOf(call);
      const bytes = Buffer.byteLength(json);
      if (this.count >= this.config.max_waiting || this.#bytes + bytes > this.config.max_waiting_bytes)
        throw new TmdError('UNAVAILABLE', 'Too many calls are waiting for storage. Try again shortly.');
      if (performance.now() >= this.#stopAt) throw new TmdError('UNAVAILABLE', 'The server is stopping.');
      const settle = (finish: (value: unknown) => void) => (value: unknown) => {
        this.count--;
        this.#bytes -= bytes;
        finish(value);
      };
      this.count++;
      this.#bytes += bytes;
      this.#laneOf(call.stream).add({
        call,
        json,
        number,
        deadline: performance.now() + (isRequest ? this.#waitMs.request : this.#waitMs.read),
        isRepeatable: isRequest || isRepeatable(call),
        resolve: settle(resolve),
        reject: settle(reject),
      });
    });
  }

  /** Runs whenever a stream may have another owner. */
  review(): void {
    const now = performance.now() < this.#stopAt ? performance.now() : Infinity;
    for (const [stream, lane] of this.#lanes)
      lane.review(this.routes.ownerOf(stream), now, (errand) => this.#late(errand));
  }

  /** Whatever has no answer by then is refused. */
  stopIn(ms: number): void {
    this.#stopAt = performance.now() + ms;
  }

  close(): void {
    clearInterval(this.#timer);
    this.stopIn(0);
    this.review();
  }

  /** Ids that count up are appended to storage's index, where random ones would be scattered over it. */
  #withRequestId(call: Call<'request'>, number: number): Call {
    if (call.args.request_id !== undefined) return call;
    return {
      ...call,
      args: { ...call.args, request_id: `${this.id}-${number.toString(36).padStart(8, '0')}` },
    };
  }

  #late({ call, trouble }: Errand): TmdError {
    const reason = trouble?.message ?? this.routes.absence(call.stream);
    if (call.op !== 'request' || !trouble) return new TmdError('UNAVAILABLE', reason);
    const { request_id } = (call as Call<'request'>).args;
    const advice = 'The request may have been stored: send it again with the same request_id.';
    return new TmdError('UNAVAILABLE', `${reason} ${advice}`, { request_id });
  }

  #laneOf(stream: string): Lane {
    if (!this.#lanes.has(stream)) this.#lanes.set(stream, new Lane(this.lines, () => this.#wake(stream)));
    return this.#lanes.get(stream)!;
  }

  /** Calls that are made in one turn of the event loop leave together. */
  #wake(stream: string): void {
    if (this.#awake.size === 0) setImmediate(() => this.#sendAll());
    this.#awake.add(stream);
  }

  #sendAll(): void {
    const streams = [...this.#awake];
    this.#awake.clear();
    for (const stream of streams) {
      const lane = this.#lanes.get(stream);
      if (lane?.isEmpty) this.#lanes.delete(stream);
      else lane?.send(this.routes.ownerOf(stream));
    }
  }
}
