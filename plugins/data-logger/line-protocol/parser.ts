import { type BadLine, TmdError } from '../../../core/index.js';
import type { Column, FieldType, Value } from '../frame.js';
import { END_MS, fromTimestamp, SUSPECT_END_MS, type Unit } from '../instant.js';
import { checkValue, integerValue, type Run, Samples } from '../samples.js';
import { decode, refuse, runOf, shown, unescapeName } from './names.js';
import type { Splitter } from './splitter.js';
import {
  BACKSLASH,
  closingQuote,
  COMMA,
  endOfSeries,
  EQUALS,
  HASH,
  isBlank,
  MAX_LINE_BYTES,
  QUOTE,
  skipBlanks,
  SURE_OF_NS,
} from './syntax.js';

const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;
const LETTER_I = 0x69;

/** So many digits are exact as a number, and one division by a power of ten then rounds as `Number` does. */
const EXACT_DIGITS = 15;
const POWERS = Array.from({ length: EXACT_DIGITS + 1 }, (_, power) => Number(`1e${power}`));

/** How many of a timestamp's last digits are finer than a millisecond, and the milliseconds in a unit of the rest. */
const SCALES: Record<Unit, { fineDigits: number; ms: number }> = {
  ns: { fineDigits: 6, ms: 1 },
  us: { fineDigits: 3, ms: 1 },
  ms: { fineDigits: 0, ms: 1 },
  s: { fineDigits: 0, ms: 1000 },
  m: { fineDigits: 0, ms: 60_000 },
  h: { fineDigits: 0, ms: 3_600_000 },
};

const NO_FIELDS = 'The line has no fields. Write it as: measurement,tag=a field=1.5 timestamp';

const BOOLEANS = new Map([
  ...['t', 'T', 'true', 'True', 'TRUE'].map((word) => [word, true] as const),
  ...['f', 'F', 'false', 'False', 'FALSE'].map((word) => [word, false] as const),
]);

/** Where something was first read, to know it again by. */
interface Raw {
  view: DataView;
  start: number;
  length: number;
}

/** What stood at one place among a series' fields last time, and most likely does again. */
interface Slot {
  /** With its equals sign. */
  raw: Raw;
  name: string;
  column: Column | undefined;
}

interface Known {
  run: Run;
  slots: Slot[];
  /** With the blank behind it. */
  raw: Raw;
  /** The series on the line behind this one, last time. Writers tend to keep their order. */
  next: Known | undefined;
}

/** Some lines of a file, read. */
export interface Part {
  samples: Samples;
  bad: BadLine[];
}

/** Whether the line has the same bytes at that place. It compares four at a time. */
function standsAt({ view, end }: Splitter, at: number, { view: other, start, length }: Raw): boolean {
  if (at + length > end) return false;
  let index = 0;
  for (; index + 4 <= length; index += 4)
    if (view.getInt32(at + index, true) !== other.getInt32(start + index, true)) return false;
  for (; index < length; index++)
    if (view.getUint8(at + index) !== other.getUint8(start + index)) return false;
  return true;
}

/** Reads the splitter's lines into parts. A line with a known series and short numbers allocates next to nothing. */
export class Parser {
  #part: Part = { samples: new Samples(), bad: [] };
  /** By the raw text of measurement and tags. */
  readonly #known = new Map<string, Known>();
  #previous: Known | undefined;
  #isSureOfUnit = false;

  /** The line's values wait here until all of it has been read. */
  readonly #values: Value[] = [];
  #type: FieldType = 'float';
  #ms = 0;
  #ns = 0;

  constructor(
    private readonly source: Splitter,
    private unit: Unit,
    /** The time of a line that has none. */
    private readonly now: number,
  ) {}

  /** Adds the splitter's line to the part, as a sample or as a bad line. */
  read(): void {
    try {
      this.#readLine();
    } catch (error) {
      if (!TmdError.is(error)) throw error;
      this.#part.bad.push({ line: this.source.line, message: error.message });
    }
  }

  /** The lines since the last call. */
  take(): Part {
    const part = this.#part;
    this.#part = { samples: new Samples(), bad: [] };
    this.#known.clear();
    this.#previous = undefined;
    return part;
  }

  #readLine(): void {
    const { bytes, end, line, isTooLong } = this.source;
    if (isTooLong) refuse(`The line is longer than ${MAX_LINE_BYTES} bytes.`);
    const start = skipBlanks(bytes, this.source.start, end);
    if (start === end) return;
    if (bytes[start] === HASH) {
      if (bytes.toString('latin1', start, end).startsWith(SURE_OF_NS))
        [this.unit, this.#isSureOfUnit] = ['ns', true];
      return;
    }
    const { run, slots, raw } = this.#readSeries(start);
    let at = skipBlanks(bytes, start + raw.length, end);
    if (at === end) refuse(NO_FIELDS);

    let count = 0;
    for (; ; at++) {
      let slot = slots[count];
      if (!slot || !standsAt(this.source, at, slot.raw)) slot = slots[count] = this.#readSlot(at);
      at = this.#readValue(at + slot.raw.length, slot.name, count++);
      if (slot.column?.type !== this.#type) slot.column = run.column(slot.name, this.#type);
      if (at === end || bytes[at] !== COMMA) break;
    }
    this.#readTime(skipBlanks(bytes, at, end));
    const row = run.addRow(this.#ms, this.#ns, line);
    for (let index = 0; index < count; index++) slots[index]!.column!.values[row] = this.#values[index];
  }

  #readSeries(start: number): Known {
    const { bytes, view, end } = this.source;
    const previous = this.#previous;
    if (previous?.next && standsAt(this.source, start, previous.next.raw))
      return (this.#previous = previous.next);
    const stop = endOfSeries(bytes, start, end);
    if (stop === end) refuse(NO_FIELDS);
    const name = decode(bytes, start, stop);
    let known = this.#known.get(name);
    if (!known) {
      const raw = { view, start, length: stop + 1 - start };
      known = { run: runOf(this.#part.samples, name), slots: [], raw, next: undefined };
      this.#known.set(name, known);
    }
    if (previous) previous.next = known;
    return (this.#previous = known);
  }

  #readSlot(start: number): Slot {
    const { bytes, view, end } = this.source;
    let at = start;
    for (; at < end; at++) {
      const byte = bytes[at];
      if ((byte === EQUALS || byte === COMMA || isBlank(byte)) && bytes[at - 1] !== BACKSLASH) break;
    }
    const name = unescapeName(decode(bytes, start, at));
    if (at === end || bytes[at] !== EQUALS)
      refuse(
        `The field ${shown(name)} must read name=value. Put a backslash before a space in a name or tag.`,
      );
    return { raw: { view, start, length: at + 1 - start }, name, column: undefined };
  }

  /** Sets the value at `index` and the type, and returns where the value ends. */
  #readValue(start: number, name: string, index: number): number {
    const { bytes, end } = this.source;
    if (bytes[start] === QUOTE) return this.#readText(start, name, index);
    const first = bytes[start] === MINUS ? start + 1 : start;
    let at = first;
    let whole = 0;
    let point = -1;
    for (; at < end; at++) {
      const digit = bytes[at]! - ZERO;
      if (digit >= 0 && digit <= 9) whole = whole * 10 + digit;
      else if (bytes[at] === POINT && point < 0) point = at;
      else break;
    }
    const digits = at - first - (point < 0 ? 0 : 1);
    let stop = at;
    while (stop < end && bytes[stop] !== COMMA && !isBlank(bytes[stop])) stop++;
    const isShort = digits > 0 && digits <= EXACT_DIGITS;
    if (isShort && stop === at) {
      const size = point < 0 ? whole : whole / POWERS[at - point - 1]!;
      this.#values[index] = first > start ? -size : size;
      this.#type = 'float';
    } else if (isShort && point < 0 && stop === at + 1 && bytes[at] === LETTER_I) {
      this.#values[index] = first > start ? 0 - whole : whole;
      this.#type = 'integer';
    } else {
      [this.#type, this.#values[index]] = this.#rareValue(start, stop, name);
    }
    return stop;
  }

  #rareValue(start: number, end: number, name: string): [FieldType, Value] {
    const word = decode(this.source.bytes, start, end);
    const truth = BOOLEANS.get(word);
    if (truth !== undefined) return ['boolean', truth];
    if (/^-?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i.test(word)) {
      const value = Number(word);
      checkValue([name, 'float', value]);
      return ['float', value];
    }
    if (/^-?\d{1,40}[iu]$/.test(word)) {
      const type = word.endsWith('i') ? 'integer' : 'unsigned';
      return [type, integerValue(BigInt(word.slice(0, -1)), type)];
    }
    return refuse(
      `The field ${shown(name)} has the value ${shown(word)}. Write 1.5, 7i, 7u, true, false or "text".`,
    );
  }

  #readText(start: number, name: string, index: number): number {
    const { bytes, end } = this.source;
    const close = closingQuote(bytes, start, end);
    if (close === end) refuse(`The text of the field ${shown(name)} has no closing quote.`);
    if (close + 1 < end && bytes[close + 1] !== COMMA && !isBlank(bytes[close + 1]))
      refuse(`The field ${shown(name)} goes on behind its closing quote. Write a quote in text as \\".`);
    const value = decode(bytes, start + 1, close).replace(/\\(["\\])/g, '$1');
    checkValue([name, 'string', value]);
    this.#values[index] = value;
    this.#type = 'string';
    return close + 1;
  }

  #readTime(start: number): void {
    const { bytes } = this.source;
    let { end } = this.source;
    while (end > start && isBlank(bytes[end - 1])) end--;
    if (start === end) {
      this.#ms = this.now;
      this.#ns = 0;
      return;
    }
    const scale = SCALES[this.unit];
    const fineStart = end - scale.fineDigits;
    let coarse = 0;
    let fine = 0;
    let at = start;
    for (; at < end; at++) {
      const digit = bytes[at]! - ZERO;
      if (digit < 0 || digit > 9) break;
      if (at < fineStart) coarse = coarse * 10 + digit;
      else fine = fine * 10 + digit;
    }
    this.#ms = coarse * scale.ms;
    this.#ns = fine * POWERS[SCALES.ns.fineDigits - scale.fineDigits]!;
    if (at === end && this.#ms < END_MS && (this.#ms >= SUSPECT_END_MS || this.#isSureOfUnit)) return;
    const word = decode(bytes, start, end);
    if (!/^-?\d{1,40}$/.test(word))
      refuse(`The timestamp ${shown(word)} must be a whole number. Fields are separated by commas alone.`);
    [this.#ms, this.#ns] = fromTimestamp(BigInt(word), this.unit);
  }
}
