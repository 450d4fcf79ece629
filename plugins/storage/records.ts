import { firstWhere, type Store } from '../../core/index.js';

type StoredRecord = [key: string, value: Uint8Array];
export type Order = 'asc' | 'desc';
type Scan = (from: string, to: string, order?: Order) => AsyncIterable<StoredRecord>;

const FIRST_PAGE = 2;
const LARGEST_PAGE = 1024;

/** Keys hold no control characters, so none lies between a key and this. */
export function justAfter(key: string): string {
  return `${key}\x01`;
}

/** The bounds of the keys that begin with a prefix. */
export function under(prefix: string): [from: string, to: string] {
  return [prefix, `${prefix}\u{10ffff}`];
}

export function fromJson<T>(value: Uint8Array): T {
  return JSON.parse(Buffer.from(value.buffer, value.byteOffset, value.length).toString());
}

/** Pages grow, because many scans want only their first record. */
export function storedRecords(store: Store, stream: string): Scan {
  return async function* (from, to, order) {
    for (let limit = FIRST_PAGE; ; limit = Math.min(8 * limit, LARGEST_PAGE)) {
      const { items, more } = await store.records(stream, from, to, limit, order);
      yield* items;
      if (!more) return;
      const [last] = items.at(-1)!;
      if (order === 'desc') to = last;
      else from = justAfter(last);
    }
  };
}

/** A stream's ordered key-value records, with writes that are not committed yet laid over them. */
export class Records {
  /** Null removes. */
  readonly writes = new Map<string, Uint8Array | null>();
  #sortedKeys: string[] = [];

  constructor(
    private readonly below: Scan,
    /** A quicker way to one record than a scan. */
    private readonly getBelow?: (key: string) => Promise<Uint8Array | undefined>,
  ) {}

  async *scan(from: string, to: string, order: Order = 'asc'): AsyncGenerator<StoredRecord> {
    const writes = new Map(this.#keysIn(from, to).map((key) => [key, this.writes.get(key)!]));
    const staged = [...writes].filter((record): record is StoredRecord => record[1] !== null);
    // The next one is last, where taking it is cheap.
    if (order === 'asc') staged.reverse();
    for await (const record of this.below(from, to, order)) {
      while (staged.length > 0 && staged.at(-1)![0] < record[0] === (order === 'asc')) yield staged.pop()!;
      if (!writes.has(record[0])) yield record;
    }
    yield* staged.reverse();
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    if (this.writes.has(key)) return this.writes.get(key) ?? undefined;
    if (this.getBelow) return this.getBelow(key);
    for await (const [, value] of this.below(key, justAfter(key))) return value;
    return undefined;
  }

  async getJson<T>(key: string): Promise<T | undefined> {
    const value = await this.get(key);
    return value && fromJson<T>(value);
  }

  put(key: string, value: Uint8Array): void {
    this.writes.set(key, value);
  }

  putJson(key: string, value: unknown): void {
    this.put(key, Buffer.from(JSON.stringify(value)));
  }

  remove(key: string): void {
    this.writes.set(key, null);
  }

  /** Adds to a number that is kept under the key, and returns the sum. */
  async add(key: string, amount: number): Promise<number> {
    const sum = ((await this.getJson<number>(key)) ?? 0) + amount;
    if (sum === 0) this.remove(key);
    else this.putJson(key, sum);
    return sum;
  }

  #keysIn(from: string, to: string): string[] {
    if (this.#sortedKeys.length !== this.writes.size) this.#sortedKeys = [...this.writes.keys()].sort();
    const keys = this.#sortedKeys;
    return keys.slice(
      firstWhere(keys.length, (at) => keys[at]! >= from),
      firstWhere(keys.length, (at) => keys[at]! >= to),
    );
  }
}
