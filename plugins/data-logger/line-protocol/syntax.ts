/**
 * measurement,tag=value field=1.5,other="text" 1767225600000000000
 *
 * In a name, a backslash escapes the delimiter behind it, and is itself anywhere else.
 */

const TAB = 0x09;
export const LF = 0x0a;
export const CR = 0x0d;
export const SPACE = 0x20;
export const QUOTE = 0x22;
export const HASH = 0x23;
export const COMMA = 0x2c;
export const EQUALS = 0x3d;
export const BACKSLASH = 0x5c;

export const MAX_LINE_BYTES = 1 << 20;

/** A comment that vouches for the unit of the times behind it, however unlikely they look. */
export const SURE_OF_NS = '# precision=ns:';

export function isBlank(byte: number | undefined): boolean {
  return byte === SPACE || byte === TAB;
}

export function skipBlanks(bytes: Buffer, at: number, end: number): number {
  while (at < end && isBlank(bytes[at])) at++;
  return at;
}

/** Where the measurement and tags that begin at `at` end. */
export function endOfSeries(bytes: Buffer, at: number, end: number): number {
  while (at < end && !(isBlank(bytes[at]) && bytes[at - 1] !== BACKSLASH)) at++;
  return at;
}

/** The quote that closes the text which opens at `at`, or `end` if there is none. */
export function closingQuote(bytes: Buffer, at: number, end: number): number {
  for (at++; at < end; at++) {
    if (bytes[at] === QUOTE) return at;
    if (bytes[at] === BACKSLASH) at++;
  }
  return end;
}
