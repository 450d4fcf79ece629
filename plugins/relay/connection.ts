import { CLOSE_CODES, type Credentials, type Grant, type Peer, type Wire } from '../../core/index.js';
import type { Subscription } from './channel.js';
import type { RelayConfig } from './config.js';
import type { Outbox } from './outbox.js';

/** With this much waiting or under way, the connection is not read until some of it is done. */
const MAX_PENDING_MESSAGES = 2048;
const MAX_PENDING_BYTES = 4 << 20;
/** After so much work or so many bytes of answers, a connection lets others have a turn, and its client catch up. */
const TURN_MS = 5;
const TURN_BYTES = 256 << 10;
/** How long a closing connection has to take what it is still owed. */
const CLOSE_GRACE_MS = 10_000;

export interface ConnectionHost {
  config: RelayConfig;
  outbox: Outbox;
  /** Never rejects. The next message waits until this resolves. */
  handle(connection: Connection, text: string): Promise<void>;
  closed(connection: Connection): void;
}

/** One client: its messages in order, its output, and the bounds on both. */
export class Connection implements Peer {
  /** By channel key. */
  readonly subscriptions = new Map<string, Subscription>();
  /** The last verdict on this connection's caller, and the credentials that it was for. */
  verdict: { grant: Grant; credentials: Credentials } | undefined;
  refilled = 0;
  isClosed = false;
  #inbox: string[] | undefined;
  #output: (string | Buffer)[] | undefined;
  #answerBytes = 0;
  #replays: Promise<unknown> | undefined;
  #pendingMessages = 0;
  #pendingBytes = 0;
  #paused = false;
  #awaitingPong = false;
  #killTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly host: ConnectionHost,
    readonly wire: Wire,
    readonly id: number,
    public credentials: Credentials,
  ) {}

  get isBusy(): boolean {
    return this.#pendingMessages > 0;
  }

  receive(text: string): void {
    this.#awaitingPong = false;
    if (this.#killTimer) return;
    this.hold(text.length);
    if (this.#inbox) this.#inbox.push(text);
    else void this.#work([text]);
  }

  /** Counts a message as under way until `release`. */
  hold(bytes: number): void {
    this.#pendingMessages++;
    this.#pendingBytes += bytes;
    if (
      this.#paused ||
      (this.#pendingMessages < MAX_PENDING_MESSAGES && this.#pendingBytes < MAX_PENDING_BYTES)
    )
      return;
    this.#paused = true;
    this.wire.pause();
  }

  release(bytes: number): void {
    this.#pendingMessages--;
    this.#pendingBytes -= bytes;
    if (
      !this.#paused ||
      this.#pendingMessages * 2 > MAX_PENDING_MESSAGES ||
      this.#pendingBytes * 2 > MAX_PENDING_BYTES
    )
      return;
    this.#paused = false;
    this.wire.resume();
  }

  /** Queues JSON text, or bytes that are already framed. */
  send(item: string | Buffer): void {
    if (typeof item === 'string') this.#answerBytes += item.length;
    if (this.#output) return void this.#output.push(item);
    this.#output = [item];
    this.host.outbox.owe(this);
  }

  flush(): void {
    const output = this.#output;
    this.#output = undefined;
    this.#answerBytes = 0;
    const { socket, framing } = this.wire;
    if (!output || !this.wire.isOpen()) return;
    if (socket.writableLength > this.host.config.max_unsent_bytes) {
      this.host.outbox.slowReaders++;
      return this.close(CLOSE_CODES.slow_reader, 'You read too slowly. Reconnect and resume.');
    }
    if (output.length === 1 && typeof output[0] !== 'string') return void socket.write(output[0]);
    socket.cork();
    let texts: string[] = [];
    for (const item of output) {
      if (typeof item === 'string') {
        texts.push(item);
        continue;
      }
      if (texts.length > 0) socket.write(framing(texts));
      texts = [];
      socket.write(item);
    }
    if (texts.length > 0) socket.write(framing(texts));
    socket.uncork();
  }

  /** Runs one step of a replay once the client has taken all that came before. Its replays take turns. */
  whenDrained<T>(step: () => Promise<T>): Promise<T> {
    const done = Promise.resolve(this.#replays)
      .then(() => this.#drained())
      .then(step);
    this.#replays = done.catch(() => {});
    return done;
  }

  alive(): void {
    this.#awaitingPong = false;
  }

  heartbeat(): void {
    if (!this.wire.ping || !this.wire.isOpen()) return;
    // While the connection is not being read, its answer could not have been seen. That is no excuse if it is not
    // being read because it does not read.
    const { socket } = this.wire;
    if (this.#awaitingPong && (!this.#paused || socket.writableNeedDrain)) return void socket.destroy();
    this.#awaitingPong = true;
    this.wire.ping();
  }

  close(code: number, reason: string, graceMs = CLOSE_GRACE_MS): void {
    if (this.isClosed) return;
    if (!this.#killTimer) this.wire.close(code, reason);
    clearTimeout(this.#killTimer);
    this.#killTimer = setTimeout(() => this.wire.socket.destroy(), graceMs);
  }

  closed(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    clearTimeout(this.#killTimer);
    this.host.closed(this);
  }

  /** Resolves when what has been queued is with the system, or the connection is gone. */
  async #drained(): Promise<void> {
    await new Promise(setImmediate);
    const { socket } = this.wire;
    if (!socket.writableNeedDrain || socket.destroyed) return;
    await new Promise<void>((resolve) => {
      const done = (): void => {
        socket.off('drain', done).off('close', done);
        resolve();
      };
      socket.on('drain', done).on('close', done);
    });
  }

  /** Messages that came before a close are still handled: a client may publish and hang up. */
  async #work(texts: string[]): Promise<void> {
    for (let turnEnd = performance.now() + TURN_MS; texts.length > 0; texts = this.#inbox) {
      this.#inbox = [];
      for (const text of texts) {
        await this.host.handle(this, text);
        this.release(text.length);
        if (this.#answerBytes < TURN_BYTES && performance.now() < turnEnd) continue;
        await (this.#answerBytes < TURN_BYTES ? new Promise(setImmediate) : this.#drained());
        turnEnd = performance.now() + TURN_MS;
      }
    }
    this.#inbox = undefined;
  }
}
