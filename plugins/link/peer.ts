import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import {
  Bodies,
  type Body,
  type BusEvent,
  type Fields,
  type PluginContext,
  TmdError,
} from '../../core/index.js';
import { Line } from './line.js';
import { MAX_FRAME_BYTES, type Message, type RemoteCall } from './protocol.js';

const MAX_CALLS = 100_000;

export interface PeerHost {
  log: PluginContext['log'];
  heartbeatMs: number;
  handle(call: RemoteCall): Promise<unknown>;
  event(event: BusEvent): void;
  /** Runs before the unanswered calls hear of it. */
  closed(reason: string): void;
}

/** Exactly one of these is called. */
export interface Caller {
  resolve(value: never): void;
  reject(error: TmdError): void;
  /** The line closed, and the call may have been carried out. Runs at once, in the order of the calls. */
  lost?(): void;
}

function congested(): TmdError {
  return new TmdError(
    'UNAVAILABLE',
    "The link between the server's processes is congested. Try again shortly.",
  );
}

function tooLarge(what: string): TmdError {
  return new TmdError('TOO_LARGE', `The ${what} is larger than the link's ${MAX_FRAME_BYTES} bytes.`);
}

function bodyOf(fields: unknown): Body | undefined {
  const body = (fields as { body?: Partial<Body> } | undefined)?.body;
  return body?.[Symbol.asyncIterator] ? (body as Body) : undefined;
}

/** Calls and events over one line. It is the same at both ends, so either may call the other. */
export class Peer {
  readonly line: Line;
  readonly #bodies: Bodies;
  readonly #calls = new Map<number, Caller>();
  #lastId = 0;

  constructor(
    ws: WebSocket,
    socket: Socket,
    private readonly host: PeerHost,
  ) {
    this.line = new Line(ws, socket, host.heartbeatMs, {
      message: (message) => this.#hear(message),
      bytes: (frame) => this.#bodies.hearBytes(frame),
      closed: (reason) => this.#closed(reason),
    });
    this.#bodies = new Bodies(this.line, host.log);
  }

  get isBusy(): boolean {
    return this.#calls.size > 0 || this.#bodies.size > 0;
  }

  call<Result>(call: RemoteCall): Promise<Result> {
    return new Promise((resolve, reject) => this.begin(call, { resolve, reject }));
  }

  /** Calls reach the other end in the order of this. */
  begin(call: RemoteCall, caller: Caller): void {
    if (!this.line.isOpen) return this.#lose(caller);
    let body: number | undefined;
    try {
      if (this.#calls.size >= MAX_CALLS || this.line.isCongested) throw congested();
      const source = bodyOf(call.args);
      if (source) {
        body = this.#bodies.offer(source);
        call = { ...call, args: { ...call.args, body: undefined } };
      }
      const id = ++this.#lastId;
      if (!this.line.send({ type: 'call', id, call, body })) throw tooLarge('request');
      this.#calls.set(id, caller);
    } catch (error) {
      this.#bodies.withdraw(body);
      caller.reject(TmdError.from(error, this.host.log));
    }
  }

  /** Changes that cannot be sent now are replaced by a word that the log has to be read. */
  emit(event: BusEvent): void {
    const isSpared = this.line.isCongested && (event.type === 'changes' || event.type === 'notice');
    if (isSpared || !this.line.send({ type: 'event', event }))
      this.line.send({ type: 'event', event: { type: 'resync' } });
  }

  #hear(message: Message): void {
    switch (message.type) {
      case 'call':
        return this.#answer(message.id, message.call, message.body);
      case 'result': {
        const { id, value, body } = message;
        if (body !== undefined) value.body = this.#bodies.accept(body);
        return this.#take(id).resolve(value as never);
      }
      case 'error': {
        const error = TmdError.fromJSON(message.error);
        return this.#take(message.id).reject(error);
      }
      case 'event':
        return this.host.event(message.event);
      case 'pull':
      case 'cancel':
      case 'end':
        return this.#bodies.hear(message);
      default:
        throw new Error('a message is of no known type');
    }
  }

  #take(id: number): Caller {
    const caller = this.#calls.get(id);
    if (!caller) throw new Error('an answer belongs to no call');
    this.#calls.delete(id);
    return caller;
  }

  #answer(id: number, call: RemoteCall, bodyId: number | undefined): void {
    const upload = bodyId === undefined ? undefined : this.#bodies.accept(bodyId);
    if (upload) (call.args as Fields).body = upload;
    const release = (): void => void upload?.return();
    this.host
      .handle(call)
      .then((result) => {
        // Only a request's answer is sure to be small, and it must not be lost.
        if (call.op !== 'request' && this.line.isCongested) throw congested();
        const source = bodyOf(result);
        const body = source && this.#bodies.offer(source, release);
        const value = (source ? { ...(result as Fields), body: undefined } : result) as Fields;
        if (!this.line.send({ type: 'result', id, value, body })) throw tooLarge('answer');
        if (!source) release();
      })
      .catch((error) => {
        release();
        this.line.send({ type: 'error', id, error: TmdError.from(error, this.host.log).toJSON() });
      });
  }

  #closed(reason: string): void {
    this.host.closed(reason);
    this.#bodies.fail(new TmdError('UNAVAILABLE', "The link between the server's processes was lost."));
    for (const caller of this.#calls.values()) this.#lose(caller);
    this.#calls.clear();
  }

  #lose(caller: Caller): void {
    if (caller.lost) caller.lost();
    else
      caller.reject(
        new TmdError('UNAVAILABLE', "The link between the server's processes was lost. Try again."),
      );
  }
}
