import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Scope, trackingId } from '../../core/index.js';
import { admit, type Rejection } from './admit.js';
import { Catalog, type Head } from './catalog.js';
import { type Chunk, encodeChunk } from './chunks/chunk.js';
import { encodePayload, samplesOf, type Written } from './chunks/payload.js';
import { cut, Shelf } from './chunks/shelf.js';
import { forgetSummary } from './expiry.js';
import { concat, type Frame, instantAt, rowFrom, settle, slice } from './frame.js';
import { compare, justAfter } from './instant.js';
import { noteAdded } from './merge.js';
import type { LoggerOptions } from './options.js';
import type { Run, Samples } from './samples.js';

/** A write up to this size has its samples in its change. A larger one has them in a payload. */
const INLINE_SAMPLES = 20;
const INLINE_LENGTH = 4096;
const TURN_MS = 10;

export interface IngestReport {
  imported: number;
  /** Samples that wrote over a value of the same series, field and time. */
  replaced: number;
  /** By line. The other samples are stored. */
  rejected: Rejection[];
}

/** One write of samples. It reads first and writes last, which keeps the reads cheap. */
class Ingest {
  readonly report: IngestReport = { imported: 0, replaced: 0, rejected: [] };
  readonly #catalog: Catalog;
  readonly #writes: (() => void)[] = [];
  readonly #counts = new Map<string, number>();
  readonly #written: Written[] = [];
  #firstMs = Infinity;
  #lastMs = -Infinity;

  constructor(private readonly scope: Scope<LoggerOptions>) {
    this.#catalog = new Catalog(scope);
  }

  async take(run: Run): Promise<void> {
    const { report, scope } = this;
    const { key } = run;
    let head = this.#catalog.remembered(key) ?? (await this.#catalog.load(key));
    const { max_series } = scope.stream.options;
    if (!head && (await this.#catalog.count()) >= max_series) {
      const message = `The stream has ${max_series} series already (max_series). Is a changing value used as a tag?`;
      for (const line of run.lines) report.rejected.push({ line, code: 'TOO_LARGE', message });
      return;
    }
    const rejectedBefore = report.rejected.length;
    const { frame, replaced } = admit(scope, run, head?.fields, report.rejected);
    if (frame.ms.length === 0) return;
    head ??= await this.#catalog.create(key);
    this.#learnFields(key, head, frame);

    const parts = cut(frame, scope.stream.calendar).map((part): [Frame, Uint8Array] => [
      part,
      encodeChunk(part, false),
    ]);
    let overwritten = replaced;
    if (head.last && compare(instantAt(frame, 0), head.last) > 0) {
      for (const [part, bytes] of parts) this.#add(head, part, bytes);
      head.last = instantAt(frame, frame.ms.length - 1);
    } else {
      overwritten += await this.#weave(head, frame);
    }
    for (const [, bytes] of parts) this.#written.push([key, bytes]);
    report.replaced += overwritten;
    report.imported += run.ms.length - (report.rejected.length - rejectedBefore) - overwritten;
    this.#firstMs = Math.min(this.#firstMs, frame.ms[0]!);
    this.#lastMs = Math.max(this.#lastMs, frame.ms.at(-1)!);
  }

  finish(id: string): void {
    const { entries } = this.scope;
    const { imported, replaced } = this.report;
    this.report.rejected.sort((a, b) => a.line - b.line);
    if (this.#written.length === 0) return;
    for (const write of this.#writes) write();
    for (const [date, count] of this.#counts) entries.count(date, count);
    const times = {
      id,
      start_time: this.#firstMs,
      end_time: this.#lastMs > this.#firstMs ? this.#lastMs + 1 : undefined,
    };
    const samples = imported + replaced <= INLINE_SAMPLES ? samplesOf(this.#written) : undefined;
    if (samples && JSON.stringify(samples).length <= INLINE_LENGTH) {
      entries.log('published', { ...times, data: { imported, replaced, samples } });
    } else {
      entries.log('published', { ...times, data: { imported, replaced } }, encodePayload(this.#written));
    }
  }

  #learnFields(key: string, head: Head, { columns }: Frame): void {
    const { size } = head.fields;
    for (const { name, type } of columns) head.fields.set(name, type);
    if (head.fields.size > size) this.#writes.push(() => this.#catalog.saveFields(key, head));
  }

  /** Stores rows that may lie among older ones. Returns how many wrote over a value. */
  async #weave(head: Head, frame: Frame): Promise<number> {
    const shelf = new Shelf(this.scope.records, head.id);
    let replaced = 0;
    for (let row = 0; row < frame.ms.length;) {
      const chunk = await shelf.seek(instantAt(frame, row));
      const gapEnd = chunk ? Math.max(row, rowFrom(frame, chunk.first)) : frame.ms.length;
      for (const part of cut(slice(frame, row, gapEnd), this.scope.stream.calendar))
        this.#add(head, part, encodeChunk(part, false));
      row = chunk ? rowFrom(frame, justAfter(chunk.last)) : gapEnd;
      if (!chunk) head.last = instantAt(frame, row - 1);
      else if (row > gapEnd) replaced += this.#rewrite(shelf, chunk, slice(frame, gapEnd, row));
    }
    return replaced;
  }

  #rewrite(shelf: Shelf, chunk: Chunk, newer: Frame): number {
    const { frame, replaced } = settle(concat([chunk.decode(), newer]));
    this.#count(frame, frame.ms.length - chunk.rows);
    // The new rows lie within the chunk, so the last part has its key.
    for (const part of cut(frame, this.scope.stream.calendar))
      this.#writes.push(() => shelf.put(part, encodeChunk(part, chunk.isDeflated)));
    return replaced;
  }

  #add(head: Head, part: Frame, bytes: Uint8Array): void {
    const { scope } = this;
    this.#count(part, part.ms.length);
    this.#writes.push(() => {
      new Shelf(scope.records, head.id).put(part, bytes);
      const day = scope.stream.calendar.dayAt(part.ms[0]!);
      if (scope.stream.options.summary_retention && head.markedDay !== day.start_time)
        forgetSummary(scope.records, head.id, day.start_time);
      noteAdded(scope, head, day, part.ms[0]!);
    });
  }

  #count({ ms }: Frame, added: number): void {
    const { date } = this.scope.stream.calendar.dayAt(ms[0]!);
    this.#counts.set(date, (this.#counts.get(date) ?? 0) + added);
  }
}

/** Stores what can be stored, as one change. `scope` must be one that writes. */
export async function ingest(
  scope: Scope<LoggerOptions>,
  samples: Samples,
  id = trackingId(scope.who.ucwid || 'guest', scope.now),
): Promise<IngestReport> {
  const write = new Ingest(scope);
  let turnEnd = performance.now() + TURN_MS;
  for (const run of samples.runs.values()) {
    if (run.ms.length > 0) await write.take(run);
    if (performance.now() < turnEnd) continue;
    await nextTurn();
    turnEnd = performance.now() + TURN_MS;
  }
  write.finish(id);
  return write.report;
}
