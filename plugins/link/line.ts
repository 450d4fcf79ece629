import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import { CLOSE_CODES } from '../../core/index.js';
import { MAX_FRAME_BYTES, type Message } from './protocol.js';

/** Characters at which a frame is sent without waiting for the end of the turn. */
const FULL_FRAME = 4 << 20;
/** Unsent bytes at which the line takes only what it must, and at which it is given up. */
const CONGESTED_BYTES = 64 << 20;
const STUCK_BYTES = 256 << 20;
const SILENT_BEATS = 2;
const HANG_UP_MS = 1000;

export interface LineListener {
  message(message: Message): void;
  bytes(frame: Buffer): void;
  /** Called once. Nothing is heard after it. */
  closed(reason: string): void;
}

/** An open WebSocket that sends each turn's messages as one frame, and notices a silent peer. */
export class Line {
  isOpen = true;
  #texts: string[] = [];
  #length = 0;
  #isFlushDue = false;
  readonly #heartbeat: NodeJS.Timeout;

  constructor(
    private readonly ws: WebSocket,
    socket: Socket,
    private readonly heartbeatMs: number,
    private readonly listener: LineListener,
  ) {
    ws.on('message', (data: Buffer, isBinary) => this.#hear(data, isBinary));
    ws.on('error', (error) => this.drop(error.message));
    ws.on('close', (code) =>
      this.drop(code === CLOSE_CODES.shutting_down ? 'it has stopped' : 'the connection closed'),
    );
    // Any bytes count as life, because a pong may be stuck behind a long frame.
    let [read, silent] = [-1, 0];
    this.#heartbeat = setInterval(() => {
      silent = socket.bytesRead === read ? silent + 1 : 0;
      read = socket.bytesRead;
      if (silent < SILENT_BEATS) ws.ping();
      else this.drop(`nothing was heard from it for ${SILENT_BEATS * heartbeatMs} ms`);
    }, heartbeatMs).unref();
  }

  get isCongested(): boolean {
    return this.ws.bufferedAmount + this.#length > CONGESTED_BYTES;
  }

  /** False, with nothing sent, for a message that no frame can take. */
  send(message: Message): boolean {
    const text = JSON.stringify(message);
    if (text.length > FULL_FRAME && Buffer.byteLength(text) + 2 > MAX_FRAME_BYTES) return false;
    if (!this.isOpen) return true;
    if (this.#length + text.length > FULL_FRAME) this.flush();
    this.#texts.push(text);
    this.#length += text.length;
    if (this.#isFlushDue) return true;
    this.#isFlushDue = true;
    setImmediate(() => {
      this.#isFlushDue = false;
      this.flush();
      if (this.ws.bufferedAmount > STUCK_BYTES) this.drop('it does not read what it is sent');
    });
    return true;
  }

  sendBytes(frame: Buffer): void {
    if (this.isOpen) this.ws.send(frame);
  }

  flush(): void {
    if (this.isOpen && this.#texts.length > 0) this.ws.send(`[${this.#texts.join(',')}]`);
    this.#texts = [];
    this.#length = 0;
  }

  /** Whether the other end answers a ping in good time. */
  isAlive(): Promise<boolean> {
    return new Promise((resolve) => {
      this.ws.once('pong', () => resolve(true)).once('close', () => resolve(false));
      setTimeout(resolve, Math.min(this.heartbeatMs, 2 * HANG_UP_MS), false).unref();
      this.ws.ping();
    });
  }

  /** Closes behind what has been sent. */
  async close(): Promise<void> {
    if (!this.isOpen) return;
    this.flush();
    const late = setTimeout(() => this.drop('this process is stopping'), HANG_UP_MS);
    await new Promise((resolve) => this.ws.once('close', resolve).close(CLOSE_CODES.shutting_down));
    clearTimeout(late);
  }

  drop(reason: string): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    clearInterval(this.#heartbeat);
    this.ws.terminate();
    this.listener.closed(reason);
  }

  #hear(data: Buffer, isBinary: boolean): void {
    try {
      if (!this.isOpen) return;
      if (isBinary) return this.listener.bytes(data);
      for (const message of parse(data)) if (this.isOpen) this.listener.message(message);
    } catch (error) {
      this.drop(`it sent something that cannot be used (${(error as Error).message})`);
    }
  }
}

/** The parser's own error would quote users' text into the log. */
function parse(data: Buffer): Message[] {
  try {
    return JSON.parse(data.toString());
  } catch {
    throw new Error('a frame is not JSON');
  }
}
