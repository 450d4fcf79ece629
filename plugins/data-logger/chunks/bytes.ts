const MAX_VARINT_BYTES = 8;
/** Bit operations are much faster than arithmetic, but stop here. */
const MAX_INT32 = 2 ** 31 - 1;

/** Writes numbers and text into memory that grows. */
export class ByteWriter {
  #buffer = Buffer.allocUnsafe(256);
  #length = 0;

  byte(value: number): void {
    this.#reserve(1);
    this.#buffer[this.#length++] = value;
  }

  unsigned(value: number): void {
    this.#reserve(MAX_VARINT_BYTES);
    const buffer = this.#buffer;
    let at = this.#length;
    for (; value > MAX_INT32; value = Math.floor(value / 128)) buffer[at++] = (value & 127) | 128;
    let rest = value | 0;
    for (; rest >= 128; rest >>= 7) buffer[at++] = (rest & 127) | 128;
    buffer[at] = rest;
    this.#length = at + 1;
  }

  /** Exact up to 2^52 either way. */
  signed(value: number): void {
    this.unsigned(value < 0 ? -2 * value - 1 : 2 * value);
  }

  double(value: number): void {
    this.#reserve(8);
    this.#length = this.#buffer.writeDoubleLE(value, this.#length);
  }

  bytes(value: Uint8Array): void {
    this.#reserve(value.length);
    this.#buffer.set(value, this.#length);
    this.#length += value.length;
  }

  /** With its length before it. */
  block(value: Uint8Array): void {
    this.unsigned(value.length);
    this.bytes(value);
  }

  text(value: string): void {
    const length = Buffer.byteLength(value);
    this.unsigned(length);
    this.#reserve(length);
    this.#length += this.#buffer.write(value, this.#length);
  }

  finish(): Buffer {
    return this.#buffer.subarray(0, this.#length);
  }

  #reserve(bytes: number): void {
    if (this.#length + bytes <= this.#buffer.length) return;
    const larger = Buffer.allocUnsafe(Math.max(4 * this.#buffer.length, this.#length + bytes));
    this.#buffer.copy(larger, 0, 0, this.#length);
    this.#buffer = larger;
  }
}

export class ByteReader {
  readonly #buffer: Buffer;
  #at = 0;

  constructor(bytes: Uint8Array) {
    this.#buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  get isAtEnd(): boolean {
    return this.#at >= this.#buffer.length;
  }

  byte(): number {
    const value = this.#buffer[this.#at++];
    if (value === undefined) throw new Error('A chunk of samples ends early.');
    return value;
  }

  unsigned(): number {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.byte();
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  }

  signed(): number {
    const value = this.unsigned();
    if (value <= MAX_INT32) return (value >> 1) ^ -(value & 1);
    return (value & 1) === 0 ? value / 2 : -(value + 1) / 2;
  }

  double(): number {
    return this.#buffer.readDoubleLE((this.#at += 8) - 8);
  }

  bytes(length = this.#buffer.length - this.#at): Buffer {
    return this.#buffer.subarray(this.#at, (this.#at += length));
  }

  block(): Buffer {
    return this.bytes(this.unsigned());
  }

  text(): string {
    return this.block().toString();
  }
}
