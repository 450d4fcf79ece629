import { messageOf, TmdError } from '../errors.js';
import type { Fields } from '../model.js';
import type { Link, LinkUser } from './link.js';
import { backoff, isTransient } from './retry.js';
import type { Timer } from './settings.js';
import { resultOf } from './socket.js';

const RESULT_TOPIC = 'request-result';
/** The key of the lane for plain publications. */
const PLAIN = Symbol('plain');

interface Item {
  lane: Lane;
  json: string;
  /** A plain publication has none, and so cannot be sent twice. */
  requestId: string | undefined;
  /** On the present connection. `held`: the server will send the result by itself. */
  state: 'waiting' | 'sent' | 'held';
  wasSent: boolean;
  wasQueued: boolean;
  wasRenewed: boolean;
  lastError?: TmdError;
  deadline: Timer;
  onQueued?: () => void;
  resolve(reply: Fields): void;
  reject(error: TmdError): void;
}

/** What must stay in order: the writes to one stream, or the plain publications. */
interface Lane {
  key: string | typeof PLAIN;
  items: Set<Item>;
  failures: number;
  pause?: Timer;
  isRenewing?: boolean;
}

/** Not `crypto.randomUUID`, which pages on plain HTTP lack. */
function randomId(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}

export function encode(value: unknown): string {
  try {
    return JSON.stringify(value);
  } catch (error) {
    throw new TmdError('INVALID', `This cannot be sent as JSON: ${messageOf(error)}`);
  }
}

/** Holds writes and publications until they are settled. */
export class Outbox implements LinkUser {
  readonly #lanes = new Map<Lane['key'], Lane>();
  #size = 0;

  constructor(private readonly link: Link) {}

  write(stream: string, message: Fields, requestId = randomId(), onQueued?: () => void): Promise<Fields> {
    return this.#add(stream, { ...message, _m_path: stream, request_id: requestId }, requestId, onQueued);
  }

  publish(message: Fields): Promise<Fields> {
    return this.#add(PLAIN, message);
  }

  resume(): void {
    for (const lane of this.#lanes.values()) {
      for (const item of lane.items) {
        item.state = 'waiting';
        item.wasRenewed = false;
      }
      this.#pump(lane);
    }
  }

  hear(message: Fields): void {
    if (message.topic !== this.link.settings.wireName(RESULT_TOPIC)) return;
    const lane = this.#lanes.get(message._m_path as string);
    if (!lane) return;
    for (const item of lane.items)
      if (item.wasSent && item.requestId === message.request_id) this.#settle(item, resultOf(message));
    this.#pump(lane);
  }

  stop(error: TmdError): void {
    for (const lane of this.#lanes.values()) for (const item of lane.items) this.#abandon(item, error);
  }

  #add(key: Lane['key'], message: Fields, requestId?: string, onQueued?: () => void): Promise<Fields> {
    return new Promise((resolve, reject) => {
      const { maxPending, timeoutMs } = this.link.settings;
      if (this.link.status === 'closed') throw this.link.error;
      if (this.#size >= maxPending) {
        const full = `${maxPending} messages are unsettled (maxPending). Wait for some, and try again.`;
        throw new TmdError('UNAVAILABLE', full, { request_id: requestId, sent: false });
      }
      // Encoded now, so that a retry is the same message whatever the caller does to its object.
      const json = encode({ ...message, _ps_op: 'pub', _response_id: undefined });
      const lane = this.#lanes.get(key) ?? { key, items: new Set(), failures: 0 };
      const item: Item = {
        lane,
        json,
        requestId,
        state: 'waiting',
        wasSent: false,
        wasQueued: false,
        wasRenewed: false,
        deadline: setTimeout(() => this.#expire(item), timeoutMs),
        onQueued,
        resolve,
        reject,
      };
      this.#lanes.set(key, lane);
      lane.items.add(item);
      this.#size++;
      this.#pump(lane);
    });
  }

  /** The server can refuse one write for its rate and take the next, so only a window of 1 keeps order. */
  #pump(lane: Lane): void {
    if (!this.link.isOnline || lane.pause || lane.isRenewing) return;
    let room = lane.key === PLAIN ? Infinity : this.link.settings.maxInFlight;
    for (const item of lane.items) {
      if (item.state === 'held') continue;
      if (item.state === 'waiting') {
        item.state = 'sent';
        item.wasSent = true;
        this.link.call(item.json, (reply) => this.#answered(item, reply));
      }
      if (--room < 1) return;
    }
  }

  #answered(item: Item, reply: Fields | TmdError): void {
    const { lane } = item;
    if (!lane.items.has(item)) return;
    if (reply instanceof TmdError) {
      this.#refused(item, reply);
    } else {
      lane.failures = 0;
      if (reply.state === 'QUEUED') this.#hold(item);
      else this.#settle(item, reply);
    }
    this.#pump(lane);
  }

  #refused(item: Item, error: TmdError): void {
    const { link } = this;
    const { lane } = item;
    const mayCure = link.mayCure(error) && !item.wasRenewed;
    if (lane.key === PLAIN) {
      if (mayCure) void link.renew();
      return this.#abandon(item, error);
    }
    if (!mayCure && !isTransient(error)) return this.#settle(item, error);
    item.state = 'waiting';
    item.lastError = error;
    if (mayCure) {
      item.wasRenewed = lane.isRenewing = true;
      void link.renew().then(() => {
        lane.isRenewing = false;
        this.#pump(lane);
      });
    } else if (link.isOnline) {
      const goOn = (): void => {
        lane.pause = undefined;
        this.#pump(lane);
      };
      lane.pause ??= setTimeout(goOn, backoff(link.settings, lane.failures++, error));
    }
  }

  #hold(item: Item): void {
    item.state = 'held';
    if (item.wasQueued) return;
    item.wasQueued = true;
    clearTimeout(item.deadline);
    this.link.events.guard(() => item.onQueued?.());
  }

  #expire(item: Item): void {
    const cause = this.link.error ?? item.lastError;
    const message = `No result within ${this.link.settings.timeoutMs} ms (timeoutMs). ${cause?.message ?? ''}`;
    this.#abandon(item, new TmdError('UNAVAILABLE', message.trim()));
    this.#pump(item.lane);
  }

  /** Tells the caller what it needs to find out the truth: one that was sent may have been carried out. */
  #abandon(item: Item, { code, message, details }: TmdError): void {
    this.#settle(
      item,
      new TmdError(code, message, { ...details, request_id: item.requestId, sent: item.wasSent }),
    );
  }

  #settle(item: Item, result: Fields | TmdError): void {
    const { lane } = item;
    clearTimeout(item.deadline);
    lane.items.delete(item);
    this.#size--;
    if (lane.items.size === 0) {
      clearTimeout(lane.pause);
      this.#lanes.delete(lane.key);
    }
    if (result instanceof TmdError) item.reject(result);
    else item.resolve(result);
  }
}
