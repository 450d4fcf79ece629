import { type Call, TmdError } from '../../core/index.js';
import type { Caller } from './line.js';
import type { Lines } from './lines.js';

/** Storage takes a round in at one go, so that it shares a commit, and fails or succeeds as one. */
const ROUND_REQUESTS = 1024;
const ROUND_CHARS = 1 << 20;

export interface Errand extends Caller {
  call: Call;
  json: string;
  /** Its place among all calls. */
  number: number;
  /** By `performance.now()`. */
  deadline: number;
  /** Running it twice does no harm. */
  isRepeatable: boolean;
  /** Why the last attempt failed. */
  trouble?: TmdError;
}

/**
 * The calls on one stream, in order. One round of requests is out at a time: were the next sent behind it, that could
 * succeed where the first has to be tried again.
 */
export class Lane {
  #waiting: Errand[] = [];
  readonly #out = new Map<Errand, { to: string; giveUp(): void }>();
  #requestsOut = 0;
  /** The first request of this round that has to be tried again. */
  #failedAt = Infinity;
  /** They wait for the end of the round: a refusal behind a request that has yet to run may be due to just that. */
  readonly #refused: [Errand, TmdError][] = [];
  /** After a failure, nothing is sent until `review`. */
  #isResting = false;
  #isSorted = true;

  constructor(
    private readonly lines: Lines,
    /** Asks for `send` to be called soon. */
    private readonly wake: () => void,
  ) {}

  get isEmpty(): boolean {
    return this.#waiting.length === 0 && this.#out.size === 0;
  }

  add(errand: Errand): void {
    this.#waiting.push(errand);
    this.wake();
  }

  send(owner: string | undefined): void {
    if (owner === undefined || this.#isResting) return;
    if (!this.#isSorted) this.#waiting.sort((a, b) => a.number - b.number);
    this.#isSorted = true;
    const isRoundOut = this.#requestsOut > 0;
    let [count, chars] = [0, 0];
    for (const errand of this.#waiting) {
      const isFull = isRoundOut || this.#requestsOut >= ROUND_REQUESTS || chars >= ROUND_CHARS;
      if (isFull && errand.call.op === 'request') break;
      this.#begin(owner, errand);
      chars += errand.json.length;
      count++;
    }
    this.#waiting.splice(0, count);
  }

  /** Takes calls back from a former owner, and refuses those whose deadline lies before `now`. */
  review(owner: string | undefined, now: number, late: (errand: Errand) => TmdError): void {
    for (const [errand, { to, giveUp }] of this.#out) {
      // Other calls may take as long as they like, once storage has them.
      const isLate = errand.deadline <= now && (errand.call.op === 'request' || now === Infinity);
      if (!isLate && (owner ?? to) === to) continue;
      giveUp();
      this.#failed(errand, new TmdError('UNAVAILABLE', 'Storage has not answered.'));
    }
    for (const errand of this.#waiting) if (errand.deadline <= now) errand.reject(late(errand));
    this.#waiting = this.#waiting.filter(({ deadline }) => deadline > now);
    this.#isResting = false;
    this.wake();
  }

  #begin(to: string, errand: Errand): void {
    const caller: Caller = {
      resolve: (value) => {
        this.#back(errand);
        errand.resolve(value);
      },
      reject: (error) => this.#failed(errand, error),
    };
    if (errand.call.op === 'request') this.#requestsOut++;
    this.#out.set(errand, { to, giveUp: this.lines.begin(to, errand.call, caller, errand.json) });
  }

  #failed(errand: Errand, error: TmdError): void {
    const isRequest = errand.call.op === 'request';
    if (error.code === 'UNAVAILABLE' && errand.isRepeatable) {
      if (isRequest) this.#failedAt = Math.min(this.#failedAt, errand.number);
      this.#putBack(errand, error);
    } else if (isRequest) {
      this.#refused.push([errand, error]);
    } else {
      errand.reject(error);
    }
    this.#back(errand);
  }

  #putBack(errand: Errand, trouble: TmdError): void {
    errand.trouble = trouble;
    this.#waiting.push(errand);
    [this.#isResting, this.#isSorted] = [true, false];
  }

  #back(errand: Errand): void {
    this.#out.delete(errand);
    if (errand.call.op === 'request') this.#requestsOut--;
    if (this.#requestsOut > 0) return;
    for (const [refused, error] of this.#refused.splice(0)) {
      if (refused.number > this.#failedAt) this.#putBack(refused, error);
      else refused.reject(error);
    }
    this.#failedAt = Infinity;
    this.wake();
  }
}
