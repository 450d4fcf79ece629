import type { RecordView } from '../../core/index.js';
import { type Order, Records, under } from './records.js';

/** Keeps an agenda's keys apart from storage's own. */
const PREFIX = 'a/';
const MAX_KEY_LENGTH = 2048;
const MAX_VALUE_BYTES = 16 << 20;

/** An agenda's records as one request sees them. Its writes stay here until `apply`. */
export class AgendaRecords implements RecordView {
  #used: Records | undefined;

  constructor(private readonly shared: Records) {}

  /** Most requests touch no record. */
  get #own(): Records {
    return (this.#used ??= new Records(
      (...range) => this.shared.scan(...range),
      (key) => this.shared.get(key),
    ));
  }

  get(key: string): Promise<Uint8Array | undefined> {
    return this.#own.get(PREFIX + key);
  }

  getJson<T>(key: string): Promise<T | undefined> {
    return this.#own.getJson(PREFIX + key);
  }

  async *scan(from: string, to = under(from)[1], order?: Order): AsyncGenerator<[string, Uint8Array]> {
    for await (const [key, value] of this.#own.scan(PREFIX + from, PREFIX + to, order))
      yield [key.slice(PREFIX.length), value];
  }

  put(key: string, value: Uint8Array): void {
    if (!(value instanceof Uint8Array) || value.length > MAX_VALUE_BYTES) {
      throw new Error(`A record's value must be up to ${MAX_VALUE_BYTES} bytes.`);
    }
    this.#own.put(this.#checked(key), value);
  }

  putJson(key: string, value: unknown): void {
    this.put(key, Buffer.from(JSON.stringify(value)));
  }

  remove(key: string): void {
    this.#own.remove(this.#checked(key));
  }

  apply(): void {
    if (this.#used) for (const [key, value] of this.#used.writes) this.shared.writes.set(key, value);
  }

  #checked(key: string): string {
    if (key.length <= MAX_KEY_LENGTH && !/\p{Cc}|\p{Cs}/u.test(key)) return PREFIX + key;
    throw new Error(`A record's key must be up to ${MAX_KEY_LENGTH} characters, none of them a control.`);
  }
}
