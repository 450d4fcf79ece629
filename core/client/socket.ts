import { type ErrorBody, TmdError } from '../errors.js';
import type { Fields } from '../model.js';
import { CLOSE_CODES, isObject } from '../protocol.js';
import type { Settings, Timer } from './settings.js';

/** What the standard WebSocket and the one of `ws` have in common. */
interface WebSocketLike {
  onopen: (() => void) | null;
  onmessage: ((event: { data: unknown }) => void) | null;
  onerror: ((event: { message?: string }) => void) | null;
  onclose: ((event: { code: number; reason: string }) => void) | null;
  send(text: string): void;
  close(): void;
  terminate?(): void;
}

type WebSocketClass = new (url: string) => WebSocketLike;

/** Called once, and before the next message is read, which a promise could not guarantee. */
export type OnReply = (reply: Fields | TmdError) => void;

export interface SocketOwner {
  opened(): void;
  /** Every message, before a reply goes to its caller. */
  heard(message: Fields): void;
  /** Comes before the calls that are under way fail. */
  lost(error: TmdError): void;
}

export function resultOf(message: Fields): Fields | TmdError {
  return message.state === 'ERR' ? TmdError.fromJSON(message.error as ErrorBody) : message;
}

export function parseObject(text: string): Fields | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return isObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

async function webSocketClass(): Promise<WebSocketClass> {
  return ((globalThis as { WebSocket?: unknown }).WebSocket ??
    (await import('ws')).default) as WebSocketClass;
}

/** One connection, from its opening to its loss: pairs calls with replies, and watches for silence. */
export class Socket {
  readonly #calls = new Map<unknown, { text: string; onReply: OnReply }>();
  readonly #watchdog: Timer;
  #ws: WebSocketLike | undefined;
  #state: 'opening' | 'open' | 'ended' = 'opening';
  #lastId = 0;
  #isProbing = false;

  constructor(
    private readonly settings: Settings,
    private readonly owner: SocketOwner,
  ) {
    this.#watchdog = setInterval(() => this.#watch(), settings.heartbeatMs);
    this.#open().catch((error: Error) => this.#lose(error.message));
  }

  /** `json` is an object with no `_response_id`, already encoded. */
  call(json: string, onReply: OnReply): void {
    const id = ++this.#lastId;
    const text = `{"_response_id":${id}${json === '{}' ? '' : ','}${json.slice(1)}`;
    this.#calls.set(id, { text, onReply });
    this.#ws!.send(text);
  }

  end(error: TmdError, isDead = false): void {
    if (this.#state === 'ended') return;
    this.#state = 'ended';
    clearInterval(this.#watchdog);
    if (isDead && this.#ws?.terminate) this.#ws.terminate();
    else this.#ws?.close();
    this.owner.lost(error);
    for (const id of this.#calls.keys()) this.#answer(id, error);
  }

  async #open(): Promise<void> {
    const WebSocket = await webSocketClass();
    if (this.#state === 'ended') return;
    const ws = (this.#ws = new WebSocket(`${this.settings.base.replace('http', 'ws')}/`));
    ws.onopen = () => {
      this.#state = 'open';
      this.#isProbing = false;
      this.owner.opened();
    };
    ws.onmessage = ({ data }) => this.#hear(String(data));
    // Some runtimes send no close event for a socket that never opened.
    ws.onerror = ({ message }) =>
      this.#state === 'opening' && this.#lose(message || 'it could not be opened');
    ws.onclose = ({ code, reason }) => {
      const culprit = code === CLOSE_CODES.frame_too_large ? this.#takeLargest() : undefined;
      this.#lose(reason || `close code ${code}`);
      culprit?.(
        new TmdError('TOO_LARGE', 'The message is larger than the server takes (relay.max_frame_bytes).'),
      );
    };
  }

  #hear(text: string): void {
    const message = parseObject(text);
    if (!message || this.#state === 'ended') return;
    this.#isProbing = false;
    this.owner.heard(message);
    if ('_response_id' in message) this.#answer(message._response_id, resultOf(message));
  }

  #answer(id: unknown, reply: Fields | TmdError): void {
    const call = this.#calls.get(id);
    this.#calls.delete(id);
    call?.onReply(reply);
  }

  /** The server does not say which message was too large. It is unanswered, so the largest such is too. */
  #takeLargest(): OnReply | undefined {
    const encoder = new TextEncoder();
    const sized = [...this.#calls].map(([id, call]) => ({
      id,
      call,
      bytes: encoder.encode(call.text).length,
    }));
    const [largest] = sized.sort((a, b) => b.bytes - a.bytes);
    this.#calls.delete(largest?.id);
    return largest?.call.onReply;
  }

  #watch(): void {
    if (this.#isProbing) return this.#lose('the server does not answer');
    this.#isProbing = true;
    if (this.#state === 'open') this.call('{}', () => {});
  }

  #lose(why: string): void {
    this.end(new TmdError('UNAVAILABLE', `No connection to ${this.settings.base}: ${why}`), true);
  }
}
