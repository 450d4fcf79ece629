import {
  BACKSLASH,
  closingQuote,
  COMMA,
  CR,
  endOfSeries,
  EQUALS,
  HASH,
  isBlank,
  LF,
  MAX_LINE_BYTES,
  QUOTE,
  skipBlanks,
} from './syntax.js';

const BOM = Buffer.from('\ufeff');
const NEEDS_MORE = -1;

function isLineEnd(byte: number | undefined): boolean {
  return byte === LF || byte === CR;
}

/**
 * Finds the lines in bytes as they arrive, wherever those are cut. A line ends at LF, CRLF or CR, unless that
 * stands in a field's quoted text. After `next`, the fields describe the line that it found.
 */
export class Splitter {
  bytes = Buffer.alloc(0);
  /** Of the same bytes. */
  view = new DataView(this.bytes.buffer);
  start = 0;
  end = 0;
  /** The line of the file on which it begins, from 1. */
  line = 0;
  /** Only the last bytes of such a line are here. */
  isTooLong = false;

  #at = 0;
  #nextLine = 1;
  #isLast = false;
  #isDropping = false;
  /** Where each of these is next, so that no search passes over a byte twice. */
  #lf = -1;
  #cr = -1;
  #quote = -1;

  push(more: Uint8Array, isLast: boolean): void {
    this.bytes = Buffer.concat([this.bytes.subarray(this.#at), more]);
    this.view = new DataView(this.bytes.buffer, this.bytes.byteOffset, this.bytes.length);
    this.#isLast = isLast;
    this.#at = 0;
    this.#lf = this.#cr = this.#quote = -1;
  }

  /** False when the bytes so far hold no further whole line. */
  next(): boolean {
    const { bytes } = this;
    const { length } = bytes;
    const from = this.#at;
    if (from >= length && !(this.#isDropping && this.#isLast)) return false;
    const start =
      this.#nextLine === 1 && BOM.equals(bytes.subarray(from, from + BOM.length)) ? from + BOM.length : from;
    if (this.#lf < start) this.#lf = this.#find(LF, start);
    if (this.#cr < start) this.#cr = this.#find(CR, start);
    if (this.#quote < start) this.#quote = this.#find(QUOTE, start);
    const plainEnd = Math.min(this.#lf, this.#cr);
    const end = this.#quote < plainEnd && !this.#isDropping ? this.#endPastQuotes(start) : plainEnd;
    if (end === NEEDS_MORE) return false;
    const isTooLong = this.#isDropping || end - start > MAX_LINE_BYTES;
    // A CR at the very end may be half of a CRLF.
    if (!this.#isLast && (end === length || (end === length - 1 && bytes[end] === CR))) {
      this.#isDropping = isTooLong;
      if (isTooLong) this.#at = end;
      return false;
    }
    this.start = start;
    this.end = end;
    this.isTooLong = isTooLong;
    this.line = this.#nextLine++;
    for (let at = plainEnd; at < end; at++)
      if (bytes[at] === LF || (bytes[at] === CR && bytes[at + 1] !== LF)) this.#nextLine++;
    this.#isDropping = false;
    this.#at = end + (bytes[end] === CR && bytes[end + 1] === LF ? 2 : 1);
    return true;
  }

  #find(byte: number, from: number): number {
    const at = this.bytes.indexOf(byte, from);
    return at < 0 ? this.bytes.length : at;
  }

  /** A quote that is not properly closed spoils its own line, and does not swallow the ones behind it. */
  #endPastQuotes(start: number): number {
    const { bytes } = this;
    const plainEnd = Math.min(this.#lf, this.#cr);
    let at = skipBlanks(bytes, start, plainEnd);
    if (bytes[at] === HASH) return plainEnd;
    const reach = Math.min(bytes.length, start + MAX_LINE_BYTES);
    for (at = endOfSeries(bytes, at, plainEnd); at < bytes.length && !isLineEnd(bytes[at]); at++) {
      if (bytes[at] !== QUOTE || bytes[at - 1] !== EQUALS || bytes[at - 2] === BACKSLASH) continue;
      const close = closingQuote(bytes, at, reach);
      const mayGoOn = !this.#isLast && bytes.length <= start + MAX_LINE_BYTES;
      if (mayGoOn && close + 1 >= bytes.length) return NEEDS_MORE;
      const after = bytes[close + 1];
      if (close < reach && (after === undefined || after === COMMA || isBlank(after) || isLineEnd(after)))
        at = close;
    }
    return at;
  }
}
