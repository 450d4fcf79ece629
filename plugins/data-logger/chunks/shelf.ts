import { createHash } from 'node:crypto';
import type { Calendar, RecordView } from '../../../core/index.js';
import { type Frame, instantAt, rowFrom, slice } from '../frame.js';
import { compare, END_MS, FIRST_MS, type Instant, justAfter } from '../instant.js';
import { Chunk } from './chunk.js';

export const MAX_CHUNK_ROWS = 4096;
/** Wide rows and long texts end a chunk sooner. A value weighs one, and text as much as its length. */
export const MAX_CHUNK_WEIGHT = 131_072;

/** Sorts as text. Times beyond what can be stored count as its bounds. */
export function msKey(ms: number): string {
  return (Math.min(Math.max(ms, FIRST_MS), END_MS) - FIRST_MS).toString(36).padStart(9, '0');
}

export function msOfKey(key: string): number {
  return parseInt(key, 36) + FIRST_MS;
}

/** A short name for a series, which needs no counter and no lookup. */
export function seriesId(key: string): string {
  return createHash('sha256').update(key).digest('base64url').slice(0, 12);
}

/** Cuts rows that are in order into the frames of their chunks. */
export function cut(frame: Frame, calendar: Calendar): Frame[] {
  const texts = frame.columns.filter(({ type }) => type === 'string');
  const mostRows = Math.min(MAX_CHUNK_ROWS, Math.floor(MAX_CHUNK_WEIGHT / frame.columns.length));
  const frames: Frame[] = [];
  for (let start = 0; start < frame.ms.length;) {
    let end = Math.min(start + mostRows, rowFrom(frame, [calendar.dayAt(frame.ms[start]!).end_time, 0]));
    for (let row = start, weight = 0; texts.length > 0 && row < end; row++) {
      for (const { values } of texts) weight += (values[row] as string | undefined)?.length ?? 0;
      if (weight > MAX_CHUNK_WEIGHT) end = row + 1;
    }
    frames.push(slice(frame, start, end));
    start = end;
  }
  return frames;
}

/**
 * The chunks of one series. No two overlap in time, so each sample is in exactly one and summaries can simply be
 * added up. A chunk's key is its last time: the first key at or after a time is the chunk that could hold it.
 */
export class Shelf {
  readonly #prefix: string;

  constructor(
    private readonly records: RecordView,
    readonly id: string,
  ) {
    this.#prefix = `c/${id}/`;
  }

  keyOf([ms, ns]: Instant): string {
    return this.#prefix + msKey(ms) + (ns === 0 ? '' : ns.toString(36).padStart(4, '0'));
  }

  /**
   * The chunks that reach into `[from, toMs)`, each with the instant from which its rows are new. That is later
   * than its first if it begins before the range, or has been merged with one that was given already.
   */
  async *read(from: Instant, toMs: number): AsyncGenerator<[chunk: Chunk, from: Instant]> {
    for await (const [, bytes] of this.records.scan(this.keyOf(from), `${this.#prefix}~`)) {
      const chunk = new Chunk(bytes);
      if (chunk.first[0] >= toMs) return;
      yield [chunk, from];
      from = justAfter(chunk.last);
    }
  }

  /** The chunks that end in `[fromMs, toMs)`. Unlike `read`, it has the store fetch none beyond them. */
  async *endingIn(fromMs: number, toMs: number): AsyncGenerator<Chunk> {
    for await (const [, bytes] of this.records.scan(this.keyOf([fromMs, 0]), this.keyOf([toMs, 0])))
      yield new Chunk(bytes);
  }

  /** The rows in `[from, toMs)`, a chunk at a time. */
  async *frames(from: Instant, toMs: number): AsyncGenerator<Frame> {
    for await (const [chunk, start] of this.read(from, toMs)) {
      const frame = chunk.decode();
      const part = slice(frame, rowFrom(frame, start), rowFrom(frame, [toMs, 0]));
      if (part.ms.length > 0) yield part;
    }
  }

  async *newestFirst(): AsyncGenerator<Chunk> {
    for await (const [, bytes] of this.records.scan(this.#prefix, undefined, 'desc')) yield new Chunk(bytes);
  }

  /** The first chunk that ends at or after the instant. */
  async seek(from: Instant): Promise<Chunk | undefined> {
    for await (const [chunk] of this.read(from, Infinity)) return chunk;
    return undefined;
  }

  put(frame: Frame, bytes: Uint8Array): void {
    this.records.put(this.keyOf(instantAt(frame, frame.ms.length - 1)), bytes);
  }

  remove(chunk: Chunk): void {
    this.records.remove(this.keyOf(chunk.last));
  }
}

/** Whether all of a chunk lies in `[from, toMs)`. */
export function isWithin({ first, last }: Chunk, from: Instant, toMs: number): boolean {
  return compare(first, from) >= 0 && last[0] < toMs;
}
