import type { Keyv } from 'keyv';
import type { ParkedChange, PublishedStream, ResetReason } from '../../core/index.js';

/** Where a publisher stands in one stream. */
export interface Cursor {
  epoch: string;
  /** Names this run through the stream. Each refill is another. */
  pass: string;
  /** The stream as it last was, for removing its months once it is gone. */
  stream?: PublishedStream;
  /** Every change up to this one is delivered or parked, or will be covered by the fill. */
  seq: number;
  /** The target has yet to be told to forget the stream. */
  reset?: ResetReason;
  /** The fill from the store is under way, and has come this far. */
  fill?: { after?: string };
  /** The layout with which its months were last marked. */
  layout?: string;
  /** The dates and months that are waiting to be published. `all` stands for every month. */
  touched: string[];
  /** The months that the target may have. */
  months: string[];
}

/** What the cursors were made for. */
export interface Basis {
  target: string | undefined;
  full: boolean;
}

interface Head extends Basis {
  streams: string[];
}

/**
 * What one publisher must remember across restarts. A write that is lost in a crash only means that something is
 * delivered again.
 */
export class Ledger {
  readonly cursors = new Map<string, Cursor>();
  parked: ParkedChange[] = [];
  /** Undefined until the publisher has been given its place in the streams that existed when it first ran. */
  #head: Head | undefined;

  constructor(
    private readonly kv: Keyv<unknown>,
    private readonly name: string,
  ) {}

  get basis(): Basis | undefined {
    return this.#head;
  }

  async load(): Promise<void> {
    this.#head = await this.#get<Head>('head');
    this.parked = (await this.#get<ParkedChange[]>('parked')) ?? [];
    for (const stream of this.#head?.streams ?? []) {
      const cursor = await this.#get<Cursor>(`stream/${stream}`);
      if (cursor) this.cursors.set(stream, cursor);
    }
  }

  /** Gives streams their first places, all at once. */
  async begin(basis: Basis, cursors: Map<string, Cursor>): Promise<void> {
    for (const [stream, cursor] of cursors) await this.#saveCursor(stream, cursor);
    await this.#saveHead(basis);
  }

  async save(stream: string, cursor: Cursor): Promise<void> {
    const isListed = this.#head?.streams.includes(stream);
    await this.#saveCursor(stream, cursor);
    if (!isListed) await this.#saveHead(this.#head!);
  }

  async forget(stream: string): Promise<void> {
    this.cursors.delete(stream);
    await this.#saveHead(this.#head!);
    await this.kv.delete(`${this.name}/stream/${stream}`);
    await this.saveParked(this.parked.filter((parked) => parked.stream !== stream));
  }

  async saveParked(parked: ParkedChange[]): Promise<void> {
    await this.kv.set(`${this.name}/parked`, parked);
    this.parked = parked;
  }

  #get<T>(key: string): Promise<T | undefined> {
    return this.kv.get(`${this.name}/${key}`) as Promise<T | undefined>;
  }

  async #saveCursor(stream: string, cursor: Cursor): Promise<void> {
    await this.kv.set(`${this.name}/stream/${stream}`, cursor);
    this.cursors.set(stream, cursor);
  }

  async #saveHead({ target, full }: Basis): Promise<void> {
    const head = { target, full, streams: [...this.cursors.keys()] };
    await this.kv.set(`${this.name}/head`, head);
    this.#head = head;
  }
}
