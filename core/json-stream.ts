import { isUtf8 } from 'node:buffer';
import { TmdError } from './errors.js';

const [OPEN, CLOSE, QUOTE, BACKSLASH, SPACE] = [0x7b, 0x7d, 0x22, 0x5c, 0x20];
const NOTHING = Buffer.alloc(0);
const NOT_ASCII = /[\u0080-\uffff]/g;

function isWhiteSpace(byte: number): boolean {
  return byte === SPACE || byte === 0x0a || byte === 0x0d || byte === 0x09;
}

function escapeUnit(unit: string): string {
  return `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/** JSON objects that follow each other on a byte stream. An instance reads one stream. */
export class JsonStream {
  /**
   * The bytes for texts that `JSON.stringify` made. Peers built on message-relay-services cut at `}{` even in a
   * string, and decode and trim each network read alone. So that brace, non-ASCII and spaces are all escaped.
   */
  static frame(this: void, texts: string[]): Buffer {
    const joined = texts.map((text) => text.replace(/\}(?=\s*\{)/g, escapeUnit)).join('');
    return Buffer.from(joined.replace(NOT_ASCII, escapeUnit).replaceAll(' ', '\\u0020'), 'latin1');
  }

  /** The start of an unfinished message. One buffer that doubles, so that tiny chunks cost no more than large. */
  #held = NOTHING;
  #heldBytes = 0;
  #depth = 0;
  #inString = false;
  #escaped = false;
  #failure: TmdError | undefined;

  /** `take` gets the text of each object. Only its braces and strings have been checked, so it may not parse. */
  constructor(
    private readonly maxBytes: number,
    private readonly take: (text: string) => void,
  ) {}

  /**
   * Looks at each byte once. Throws `INVALID` or `TOO_LARGE` after passing on the messages before the fault.
   * Nothing after a fault is ever passed on: it may be the body of a request that a web page sent here.
   */
  push(chunk: Buffer): void {
    if (this.#failure) throw this.#failure;
    let start = 0;
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at]!;
      if (this.#depth === 0) {
        if (isWhiteSpace(byte)) continue;
        if (byte !== OPEN) this.#fail('INVALID', 'Expected "{". Send JSON objects, one after another.');
        start = at;
      }
      if (this.#heldBytes + at - start >= this.maxBytes)
        this.#fail('TOO_LARGE', `A message may have ${this.maxBytes} bytes.`);
      if (this.#inString) this.#readInString(byte);
      else if (byte === QUOTE) this.#inString = true;
      else if (byte === OPEN) this.#depth++;
      else if (byte === CLOSE && --this.#depth === 0) this.#complete(chunk.subarray(start, at + 1));
    }
    if (this.#depth > 0) this.#hold(chunk.subarray(start));
  }

  /** Throws `INVALID` if the stream has ended inside a message. */
  end(): void {
    if (this.#failure) throw this.#failure;
    if (this.#depth > 0) this.#fail('INVALID', 'The input ended in the middle of a message.');
  }

  #readInString(byte: number): void {
    if (byte < SPACE) this.#fail('INVALID', 'A string lacks its closing quote, or has a control character.');
    if (this.#escaped) this.#escaped = false;
    else if (byte === BACKSLASH) this.#escaped = true;
    else if (byte === QUOTE) this.#inString = false;
  }

  #hold(bytes: Buffer): void {
    const needed = this.#heldBytes + bytes.length;
    if (needed > this.#held.length) {
      const larger = Buffer.allocUnsafe(Math.min(2 * needed, this.maxBytes));
      this.#held.copy(larger, 0, 0, this.#heldBytes);
      this.#held = larger;
    }
    this.#heldBytes += bytes.copy(this.#held, this.#heldBytes);
  }

  #complete(tail: Buffer): void {
    let bytes = tail;
    if (this.#heldBytes > 0) {
      this.#hold(tail);
      bytes = this.#held.subarray(0, this.#heldBytes);
      this.#held = NOTHING;
      this.#heldBytes = 0;
    }
    if (!isUtf8(bytes)) this.#fail('INVALID', 'A message must be UTF-8.');
    this.take(bytes.toString());
  }

  #fail(code: 'INVALID' | 'TOO_LARGE', message: string): never {
    this.#held = NOTHING;
    throw (this.#failure = new TmdError(code, message));
  }
}
