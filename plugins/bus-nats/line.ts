import {
  Bodies,
  type Body,
  type BodyMessage,
  type Call,
  type ErrorBody,
  type Fields,
  type PluginContext,
  TmdError,
} from '../../core/index.js';
import { SILENT_BEATS } from './config.js';
import { MAX_MESSAGE_BYTES } from './parts.js';

/** One of storage's operations, an offer, or a question of the bus's own. */
export interface RemoteCall extends Partial<Pick<Call, 'stream' | 'who'>> {
  op: string;
  args: object;
  /** The answer counts only if the process still has the catalog with this number. */
  revision?: number;
}

/** Exactly one of these is called, unless the call is given up first. */
export interface Caller {
  resolve(value: unknown): void;
  reject(error: TmdError): void;
}

type Content =
  | { type: 'call'; id: number; call: RemoteCall; body?: number }
  | { type: 'result'; id: number; value: Fields; body?: number }
  | { type: 'error'; id: number; error: ErrorBody }
  | { type: 'bytes'; base64: string }
  | { type: 'ping' | 'close' }
  | BodyMessage;

export interface Frame {
  line: string;
  /** Counts from 0 in each direction. */
  n: number;
  content: Content;
}

export interface LineHost {
  log: PluginContext['log'];
  /** False if the frame is too large. */
  send(json: string): boolean;
  handle(call: RemoteCall): Promise<unknown>;
  closed(): void;
}

export function bodyIn(fields: unknown): Body | undefined {
  const body = (fields as { body?: Partial<Body> } | undefined)?.body;
  return body?.[Symbol.asyncIterator] ? (body as Body) : undefined;
}

/** A call without its body. */
export function jsonOf(call: RemoteCall): string {
  return JSON.stringify(bodyIn(call.args) ? { ...call, args: { ...call.args, body: undefined } } : call);
}

export function unreachable(): TmdError {
  return new TmdError('UNAVAILABLE', "Another of the server's processes is out of reach. Try again shortly.");
}

function tooLarge(what: string): TmdError {
  return new TmdError(
    'TOO_LARGE',
    `The ${what} is larger than the ${MAX_MESSAGE_BYTES} bytes that the bus carries.`,
  );
}

/**
 * Calls from one process to another. NATS may lose any message, so frames are counted and the first gap closes the
 * line: nothing overtakes a lost call, and no body has a hole. Pings show a gap at the very end.
 */
export class Line {
  isOpen = true;
  readonly #bodies: Bodies;
  readonly #calls = new Map<number, Caller>();
  #lastId = 0;
  #sent = 0;
  #heard = 0;
  #silence = 0;

  constructor(
    readonly id: string,
    private readonly host: LineHost,
  ) {
    this.#bodies = new Bodies(this, host.log);
  }

  /** Returns the function that gives the call up. */
  begin(call: RemoteCall, caller: Caller, json = jsonOf(call)): () => void {
    const id = ++this.#lastId;
    const source = bodyIn(call.args);
    let body: number | undefined;
    const giveUp = (): void => {
      this.#calls.delete(id);
      this.#bodies.withdraw(body);
    };
    try {
      body = source && this.#bodies.offer(source);
      if (!this.#sendJson(`{"type":"call","id":${id},"call":${json}${source ? `,"body":${body}` : ''}}`))
        throw tooLarge('request');
      this.#calls.set(id, caller);
    } catch (error) {
      giveUp();
      queueMicrotask(() => caller.reject(TmdError.from(error, this.host.log)));
    }
    return giveUp;
  }

  send(content: Content): boolean {
    return this.#sendJson(JSON.stringify(content));
  }

  sendBytes(frame: Buffer): void {
    this.send({ type: 'bytes', base64: frame.toString('base64') });
  }

  beat(): void {
    if (++this.#silence > SILENT_BEATS) this.close();
    else this.send({ type: 'ping' });
  }

  hear({ n, content }: Frame): void {
    if (n !== this.#heard++) return this.close();
    this.#silence = 0;
    try {
      this.#take(content);
    } catch (error) {
      this.host.log.error({ err: error }, 'another process broke the protocol');
      this.close();
    }
  }

  close(): void {
    if (!this.isOpen) return;
    this.send({ type: 'close' });
    this.isOpen = false;
    this.host.closed();
    const error = unreachable();
    this.#bodies.fail(error);
    for (const caller of this.#calls.values()) caller.reject(error);
    this.#calls.clear();
  }

  #sendJson(content: string): boolean {
    if (!this.isOpen) return true;
    const isSent = this.host.send(`{"line":"${this.id}","n":${this.#sent},"content":${content}}`);
    if (isSent) this.#sent++;
    return isSent;
  }

  #take(content: Content): void {
    switch (content.type) {
      case 'call':
        return this.#answer(content.id, content.call, content.body);
      case 'result': {
        const { id, value, body } = content;
        const download = body === undefined ? undefined : (value.body = this.#bodies.accept(body));
        const caller = this.#settle(id);
        return caller ? caller.resolve(value) : void download?.return();
      }
      case 'error':
        return this.#settle(content.id)?.reject(TmdError.fromJSON(content.error));
      case 'bytes':
        return this.#bodies.hearBytes(Buffer.from(content.base64, 'base64'));
      case 'close':
        return this.close();
      case 'ping':
        return;
      default:
        return this.#bodies.hear(content);
    }
  }

  #settle(id: number): Caller | undefined {
    const caller = this.#calls.get(id);
    this.#calls.delete(id);
    return caller;
  }

  #answer(id: number, call: RemoteCall, uploadId: number | undefined): void {
    const upload = uploadId === undefined ? undefined : this.#bodies.accept(uploadId);
    if (upload) Object.assign(call.args, { body: upload });
    const release = (): void => void upload?.return();
    this.host
      .handle(call)
      .then((result) => {
        const download = bodyIn(result);
        const body = download && this.#bodies.offer(download, release);
        const value = (download ? { ...(result as Fields), body: undefined } : result) as Fields;
        if (!this.send({ type: 'result', id, value, body })) throw tooLarge('answer');
        if (!download) release();
      })
      .catch((error) => {
        release();
        this.send({ type: 'error', id, error: TmdError.from(error, this.host.log).toJSON() });
      });
  }
}
