import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Body, ImportReport, Workspace } from '../../../core/index.js';
import { ingest } from '../ingest.js';
import type { Unit } from '../instant.js';
import type { LoggerOptions } from '../options.js';
import { PART_SAMPLES } from '../samples.js';
import { Parser, type Part } from './parser.js';
import { Splitter } from './splitter.js';

/** Long lines end a part sooner. */
const PART_BYTES = 2 << 20;
/** The start of a line is read again with each block, so small chunks are joined first. */
const BLOCK_BYTES = 1 << 16;
const LISTED_REJECTIONS = 1000;

async function* blocksOf(body: Body | Uint8Array[]): AsyncGenerator<[bytes: Uint8Array, isLast: boolean]> {
  let chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of body) {
    chunks.push(chunk);
    if ((length += chunk.length) < BLOCK_BYTES) continue;
    yield [chunks.length === 1 ? chunk : Buffer.concat(chunks), false];
    [chunks, length] = [[], 0];
  }
  yield [Buffer.concat(chunks), true];
}

/** UTF-8 line protocol in one part or more, each for one commit. Other work gets a turn between them. */
export async function* readParts(body: Body | Uint8Array[], unit: Unit, now: number): AsyncGenerator<Part> {
  const splitter = new Splitter();
  const parser = new Parser(splitter, unit, now);
  let [lines, bytes] = [0, 0];
  /** Returns whether it stopped at a line that belongs to the next part. */
  function fill(): boolean {
    while (splitter.next()) {
      if (lines === PART_SAMPLES || bytes >= PART_BYTES) return true;
      readLine();
    }
    return false;
  }
  function readLine(): void {
    parser.read();
    lines++;
    bytes += splitter.end - splitter.start;
  }
  for await (const [block, isLast] of blocksOf(body)) {
    splitter.push(block, isLast);
    while (fill()) {
      yield parser.take();
      await nextTurn();
      [lines, bytes] = [0, 0];
      readLine();
    }
  }
  yield parser.take();
}

export function emptyReport(): ImportReport {
  return { imported: 0, replaced: 0, unchanged: 0, rejected: [], rejected_count: 0 };
}

/** Commits a part, and then adds it to the report. */
export async function storePart(
  space: Workspace<LoggerOptions>,
  { samples, bad }: Part,
  report: ImportReport,
): Promise<void> {
  const stored = samples.runs.size > 0 ? await space.write((scope) => ingest(scope, samples)) : emptyReport();
  const rejected = [...bad, ...stored.rejected].sort((a, b) => a.line - b.line);
  report.imported += stored.imported;
  report.replaced += stored.replaced;
  report.rejected_count += rejected.length;
  for (const { line, message } of rejected.slice(0, LISTED_REJECTIONS - report.rejected.length))
    report.rejected.push({ line, message });
}
