import type { Socket } from 'node:net';
import type { Fields } from '../../core/index.js';
import { MAX_ANSWER_BYTES } from './checker.js';
import { parseObject } from './fetch-json.js';

/** Such a server cuts its input at `}{` even inside a string, and decodes and trims each chunk alone. */
function encode(message: Fields): string {
  const escape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(message).replace(/[^!-~]|\}(?=\{)/g, escape);
}

/** One connection to a message-relay server. It carries one call at a time, as that server requires. */
export class Line {
  /** Resolves, with the reason, when the connection is gone. */
  readonly closed: Promise<string>;
  #call: { resolve(answer: Fields): void; reject(error: Error): void } | undefined;
  #received = Buffer.alloc(0);
  #lastId = 0;
  #reason = 'it closed the connection';

  constructor(private readonly socket: Socket) {
    socket.setNoDelay().setKeepAlive(true, 30_000);
    socket.on('data', (bytes: Buffer) => this.#hear(bytes));
    socket.on('error', ({ code, name }: NodeJS.ErrnoException) => {
      this.#reason = `the connection failed (${code ?? name})`;
    });
    this.closed = new Promise((resolve) =>
      socket.on('close', () => {
        this.#call?.reject(new Error(this.#reason));
        resolve(this.#reason);
      }),
    );
  }

  get isOpen(): boolean {
    return this.socket.writable;
  }

  /** A call that is given up takes its connection with it, so a late answer cannot pass for the next one's. */
  async call(message: Fields, signal: AbortSignal): Promise<Fields> {
    const giveUp = (): void => this.close('it did not answer in time');
    signal.throwIfAborted();
    signal.addEventListener('abort', giveUp);
    try {
      return await new Promise((resolve, reject) => {
        if (!this.isOpen) throw new Error(this.#reason);
        this.#call = { resolve, reject };
        this.socket.write(encode({ ...message, _response_id: ++this.#lastId }));
      });
    } finally {
      signal.removeEventListener('abort', giveUp);
    }
  }

  close(reason: string): void {
    this.#reason = reason;
    this.socket.destroy();
  }

  #hear(bytes: Buffer): void {
    const call = this.#call;
    if (!call) return void (bytes.toString().trim() && this.close('it spoke without being asked'));
    this.#received = Buffer.concat([this.#received, bytes]);
    if (this.#received.length > MAX_ANSWER_BYTES)
      return this.close(`its answer is larger than ${MAX_ANSWER_BYTES} bytes`);
    const answer = parseObject(this.#received);
    if (!answer) return;
    if (answer._response_id !== this.#lastId) return this.close('its answer has the wrong _response_id');
    this.#received = Buffer.alloc(0);
    this.#call = undefined;
    call.resolve(answer);
  }
}
