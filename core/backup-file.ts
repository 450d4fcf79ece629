/**
 * A backup is lines of JSON: a header with the format's version, the rows of the store with their bytes in base64,
 * and a last line with their number, without which the file has been cut short.
 */

import { randomBytes } from 'node:crypto';
import type { ArchiveRow } from './contracts/archive.js';
import type { Body } from './contracts/operations.js';
import { StartError } from './errors.js';
import { readLines } from './input/lines.js';

const FORMAT = 'time-managed-data backup';
const VERSION = 1;
const CHUNK_LENGTH = 1 << 16;
/** The largest record, in base64, with room to spare. */
const MAX_LINE_LENGTH = 64 << 20;
const BYTE_FIELDS = { change: 'payload', record: 'value' } as Record<string, string | undefined>;

function convertBytes(row: ArchiveRow, convert: (value: never) => unknown): ArchiveRow {
  const field = BYTE_FIELDS[row.type];
  const value = field && (row as unknown as Record<string, never>)[field];
  return field && value !== undefined ? { ...row, [field]: convert(value as never) } : row;
}

export async function* writeBackup(rows: AsyncIterable<ArchiveRow>): AsyncGenerator<Buffer> {
  let text = `${JSON.stringify({ format: FORMAT, version: VERSION, created: Date.now() })}\n`;
  let count = 0;
  for await (const row of rows) {
    text += `${JSON.stringify(convertBytes(row, (bytes: Uint8Array) => Buffer.from(bytes).toString('base64')))}\n`;
    count++;
    if (text.length < CHUNK_LENGTH) continue;
    yield Buffer.from(text);
    text = '';
  }
  yield Buffer.from(`${text}${JSON.stringify({ type: 'end', rows: count })}\n`);
}

export async function* readBackup(body: Body, file: string): AsyncGenerator<ArchiveRow> {
  const damaged = (how: string): StartError => new StartError(`${file} ${how}, so nothing was restored.`);
  let [count, isWhole] = [0, false];
  for await (const lines of readLines(body, { max_length: MAX_LINE_LENGTH })) {
    for (const item of lines) {
      let row;
      try {
        row = JSON.parse('text' in item ? item.text : '');
      } catch {
        throw damaged(item.line === 1 ? 'is not a backup' : `is damaged at line ${item.line}`);
      }
      if (item.line === 1) {
        if (row?.format !== FORMAT) throw damaged('is not a backup');
        if (row.version > VERSION)
          throw damaged(`has format version ${row.version}, and this release reads up to ${VERSION}`);
      } else if (row?.type === 'end') {
        isWhole = row.rows === count;
      } else {
        isWhole = false;
        count++;
        yield convertBytes(row, (text: string) => Buffer.from(text, 'base64'));
      }
    }
  }
  if (!isWhole) throw damaged('is not complete');
}

/**
 * Changes that were made after the backup are gone, and their `seq` will be given out again. New epochs tell every
 * subscriber and index that its place no longer holds.
 */
export async function* withNewEpochs(rows: AsyncIterable<ArchiveRow>): AsyncGenerator<ArchiveRow> {
  const epochs = new Map<string, string>();
  for await (const row of rows) {
    if ('epoch' in row && !epochs.has(row.epoch)) epochs.set(row.epoch, randomBytes(8).toString('hex'));
    yield 'epoch' in row ? { ...row, epoch: epochs.get(row.epoch)! } : row;
  }
}
