import type { Socket } from 'node:net';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { JsonStream, type Peer, type Relay, TmdError, type Wire } from '../../core/index.js';

/** After a client's last message: how long it has to take its replies and hang up. */
const LINGER_MS = 60_000;
const BUSY_POLL_MS = 5;

/** One client on a byte stream. TCP has no close codes, so an error message comes last instead. */
export class TcpWire implements Wire {
  readonly framing = JsonStream.frame;
  readonly #peer: Peer;
  readonly #input: JsonStream;
  #isReading = true;

  constructor(
    readonly socket: Socket,
    relay: Relay,
  ) {
    this.#input = new JsonStream(relay.maxFrameBytes, (text) => this.#peer.receive(text));
    this.#peer = relay.accept(this, {});
    socket.on('data', (chunk: Buffer) => this.#read(() => this.#input.push(chunk)));
    socket.on('end', () => {
      this.#read(() => this.#input.end());
      void this.#finish();
    });
    socket.on('close', () => this.#peer.closed());
  }

  isOpen(): boolean {
    return this.socket.writable;
  }

  pause(): void {
    this.socket.pause();
  }

  resume(): void {
    this.socket.resume();
  }

  close(code: number, reason: string): void {
    this.#end(new TmdError('UNAVAILABLE', reason, { close_code: code }));
  }

  #read(step: () => void): void {
    if (!this.#isReading) return;
    try {
      step();
    } catch (error) {
      if (!TmdError.is(error)) throw error;
      void this.#finish(error);
    }
  }

  /** Takes no more messages, and closes once those that came have been answered. */
  async #finish(error?: TmdError): Promise<void> {
    if (!this.#isReading) return;
    this.#isReading = false;
    const late = setTimeout(() => this.socket.destroy(), LINGER_MS).unref();
    this.socket.once('close', () => clearTimeout(late));
    while (this.#peer.isBusy && this.isOpen()) await sleep(BUSY_POLL_MS);
    // The relay writes at the end of a turn.
    await nextTurn();
    this.#end(error);
  }

  #end(error?: TmdError): void {
    this.#isReading = false;
    if (!this.isOpen()) return;
    if (error) this.socket.write(this.framing([JSON.stringify({ state: 'ERR', error })]));
    // Closing with input unread would reset the connection, and the client could lose what was just written.
    this.socket.end().resume();
  }
}
