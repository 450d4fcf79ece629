import { TmdError } from '../../../core/index.js';

/** They take 192 MiB. */
const MAX_ROWS = 10_000_000;
/** A slot is the two halves of a hash and a count, which is 0 while the slot is free. */
const SLOT = 3;
const MAX_LOAD = 0.75;

/** Counts 64-bit hashes in a typed array. A Map would take five times the room, and all of it on the heap. */
export class Occurrences {
  #table = new Uint32Array(1024 * SLOT);
  #size = 0;

  constructor(private readonly limit = MAX_ROWS) {}

  /** How often the hash has been seen, this time included. */
  count(hash: Buffer): number {
    const [high, low] = [hash.readUInt32BE(0), hash.readUInt32BE(4)];
    if (this.#size * SLOT > this.#table.length * MAX_LOAD) this.#grow();
    const at = this.#find(high, low);
    if (this.#table[at + 2] === 0) {
      if (this.#size >= this.limit)
        throw new TmdError('TOO_LARGE', `One import takes ${this.limit} different rows. Split the file.`);
      this.#size++;
      this.#table.set([high, low], at);
    }
    return ++this.#table[at + 2]!;
  }

  #find(high: number, low: number): number {
    const table = this.#table;
    let at = (low % (table.length / SLOT)) * SLOT;
    while (table[at + 2] !== 0 && (table[at] !== high || table[at + 1] !== low))
      at = (at + SLOT) % table.length;
    return at;
  }

  #grow(): void {
    const old = this.#table;
    this.#table = new Uint32Array(old.length * 2);
    for (let from = 0; from < old.length; from += SLOT) {
      if (old[from + 2] === 0) continue;
      const to = this.#find(old[from]!, old[from + 1]!);
      for (let word = 0; word < SLOT; word++) this.#table[to + word] = old[from + word]!;
    }
  }
}
