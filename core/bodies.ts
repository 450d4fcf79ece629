import type { Body } from './contracts/operations.js';
import { type ErrorBody, TmdError } from './errors.js';
import type { PluginContext } from './plugin.js';

export type BodyMessage =
  | { type: 'pull'; body: number; credit: number }
  | { type: 'cancel'; body: number }
  | { type: 'end'; body: number; error?: ErrorBody };

/** Carries messages and bytes to the other end's `hear` and `hearBytes`, in order and with no gap. */
interface Line {
  readonly isOpen: boolean;
  send(message: BodyMessage): unknown;
  sendBytes(frame: Buffer): void;
}

const CHUNK_BYTES = 64 << 10;
/** How far a sender may be ahead of its reader. A chunk costs its bytes, and a little for being one. */
const WINDOW = 512 << 10;
const CHUNK_COST = 256;
const MAX_BODIES = 256;
/** A body that nobody begins to read would keep its place for ever. */
const UNREAD_MS = 60_000;
const ID_BYTES = 4;

/** Lets one task sleep until another has news for it. */
class Bell {
  ring = (): void => {};

  wait(): Promise<void> {
    return new Promise((resolve) => (this.ring = resolve));
  }
}

class Outgoing extends Bell {
  credit = 0;
  isCancelled = false;

  cancel(): void {
    this.isCancelled = true;
    this.ring();
  }

  async ready(): Promise<boolean> {
    while (this.credit <= 0 && !this.isCancelled) await this.wait();
    return !this.isCancelled;
  }
}

/** Not a generator, whose clean-up would not run if it were given up before its first read. */
class Incoming extends Bell implements AsyncIterableIterator<Uint8Array> {
  readonly #chunks: Buffer[] = [];
  #credit = 0;
  /** Credit that reading has freed, and the sender has not been given yet. */
  #freed = WINDOW;
  #end: { error?: TmdError } | undefined;

  constructor(
    private readonly pull: (credit: number) => void,
    private readonly cancel: () => void,
  ) {
    super();
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  async next(): Promise<IteratorResult<Uint8Array>> {
    if (!this.#end && this.#freed >= WINDOW / 2) {
      this.pull(this.#freed);
      this.#credit += this.#freed;
      this.#freed = 0;
    }
    while (this.#chunks.length === 0 && !this.#end) await this.wait();
    const value = this.#chunks.shift();
    if (value) {
      this.#freed += value.length + CHUNK_COST;
      return { value };
    }
    if (this.#end!.error) throw this.#end!.error;
    return { done: true, value: undefined };
  }

  async return(): Promise<IteratorResult<Uint8Array>> {
    if (!this.#end) this.cancel();
    this.#chunks.length = 0;
    this.end(new TmdError('UNAVAILABLE', 'The transfer was cancelled.'));
    return { done: true, value: undefined };
  }

  take(chunk: Buffer): void {
    if (this.#credit <= 0 || chunk.length > CHUNK_BYTES) throw new Error('a body overran its window');
    this.#credit -= chunk.length + CHUNK_COST;
    this.#chunks.push(chunk);
    this.ring();
  }

  end(error?: TmdError): void {
    this.#end ??= { error };
    this.ring();
  }
}

/** For buses: the byte streams of one line, both ways. Nothing is read from a source until its reader asks. */
export class Bodies {
  readonly #outgoing = new Map<number, Outgoing>();
  readonly #incoming = new Map<number, Incoming>();
  #lastId = 0;

  constructor(
    private readonly line: Line,
    private readonly log: PluginContext['log'],
  ) {}

  get size(): number {
    return this.#outgoing.size + this.#incoming.size;
  }

  /** Returns the number by which the other end asks for it. `done` runs when the source has been let go. */
  offer(source: Body, done?: () => void): number {
    if (this.#outgoing.size >= MAX_BODIES)
      throw new TmdError('UNAVAILABLE', `${MAX_BODIES} transfers are under way. Try again shortly.`);
    const id = (this.#lastId = (this.#lastId + 1) >>> 0);
    const outgoing = new Outgoing();
    if (this.line.isOpen) this.#outgoing.set(id, outgoing);
    else outgoing.cancel();
    void this.#pump(id, outgoing, source).then(done);
    return id;
  }

  withdraw(id: number | undefined): void {
    if (id !== undefined) this.#outgoing.get(id)?.cancel();
  }

  accept(id: number): Incoming {
    if (this.#incoming.size >= 2 * MAX_BODIES) throw new Error('too many bodies are open');
    const incoming = new Incoming(
      (credit) => this.line.send({ type: 'pull', body: id, credit }),
      () => {
        this.#incoming.delete(id);
        this.line.send({ type: 'cancel', body: id });
      },
    );
    this.#incoming.set(id, incoming);
    return incoming;
  }

  hear(message: BodyMessage): void {
    if (message.type === 'cancel') return this.withdraw(message.body);
    if (message.type === 'end') {
      this.#incoming.get(message.body)?.end(message.error && TmdError.fromJSON(message.error));
      return void this.#incoming.delete(message.body);
    }
    const outgoing = this.#outgoing.get(message.body);
    if (!outgoing) return;
    outgoing.credit = Math.min(WINDOW, outgoing.credit + message.credit);
    outgoing.ring();
  }

  hearBytes(frame: Buffer): void {
    this.#incoming.get(frame.readUInt32BE())?.take(frame.subarray(ID_BYTES));
  }

  /** A body that is cut short must fail, so that part of it never passes for the whole. */
  fail(error: TmdError): void {
    for (const outgoing of this.#outgoing.values()) outgoing.cancel();
    for (const incoming of this.#incoming.values()) incoming.end(error);
    this.#incoming.clear();
  }

  async #pump(id: number, outgoing: Outgoing, source: Body): Promise<void> {
    const head = Buffer.alloc(ID_BYTES);
    head.writeUInt32BE(id);
    const unread = setTimeout(() => outgoing.cancel(), UNREAD_MS).unref();
    let error: TmdError | undefined;
    try {
      const isWanted = await outgoing.ready();
      clearTimeout(unread);
      if (!isWanted) await source[Symbol.asyncIterator]().return?.();
      for await (const chunk of isWanted ? source : []) {
        for (let at = 0; at < chunk.length && (await outgoing.ready()); at += CHUNK_BYTES) {
          const part = chunk.subarray(at, at + CHUNK_BYTES);
          outgoing.credit -= part.length + CHUNK_COST;
          this.line.sendBytes(Buffer.concat([head, part]));
        }
        if (outgoing.isCancelled) break;
      }
      if (outgoing.isCancelled) error = new TmdError('UNAVAILABLE', 'The transfer was cancelled.');
    } catch (thrown) {
      error = TmdError.from(thrown, this.log);
    }
    this.#outgoing.delete(id);
    this.line.send({ type: 'end', body: id, error: error?.toJSON() });
  }
}
