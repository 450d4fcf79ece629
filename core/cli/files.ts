import { once } from 'node:events';
import {
  createReadStream,
  createWriteStream,
  existsSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs';
import { extname } from 'node:path';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { messageOf, StartError } from '../errors.js';

const FORMAT_OF_EXTENSION = new Map([
  ['jsonl', 'ndjson'],
  ['json', 'ndjson'],
  ['tsv', 'csv'],
]);

const REASONS: Record<string, string> = {
  ENOENT: 'there is no such file or folder',
  EISDIR: 'it is a folder',
  EACCES: 'this user lacks the permission',
  ENOSPC: 'the disk is full',
};

function isGzipName(file: string): boolean {
  return /\.gz$/i.test(file);
}

/** The server knows the formats, and lists them if this is none. */
export function formatOf(file: string): string | undefined {
  const extension = extname(isGzipName(file) ? file.slice(0, -3) : file)
    .slice(1)
    .toLowerCase();
  return FORMAT_OF_EXTENSION.get(extension) ?? (extension || undefined);
}

function fileError(file: string, action: 'read' | 'written', error: unknown): StartError {
  const reason = REASONS[(error as NodeJS.ErrnoException).code ?? ''] ?? messageOf(error);
  return new StartError(`${file} cannot be ${action}: ${reason}.`);
}

interface Input {
  bytes: Readable;
  size: number | undefined;
  isGzip: boolean;
}

/** Reads the first bytes, so that a file that cannot be read is known before any server is started. */
export async function openInput(file: string): Promise<Input> {
  try {
    const bytes = file === '-' ? process.stdin : createReadStream(file);
    await Promise.race([once(bytes, 'readable'), once(bytes, 'end')]);
    const head: Buffer | null = bytes.read();
    if (head) bytes.unshift(head);
    return { bytes, size: file === '-' ? undefined : statSync(file).size, isGzip: head?.[0] === 0x1f };
  } catch (error) {
    throw fileError(file, 'read', error);
  }
}

export async function* chunksOf(file: string, { bytes }: Input): AsyncGenerator<Buffer> {
  try {
    yield* bytes;
  } catch (error) {
    throw fileError(file, 'read', error);
  }
}

/** A file takes its name only when it is whole, so a failure leaves the last one as it was. */
export async function save(chunks: AsyncIterable<Buffer>, file: string, mode?: number): Promise<void> {
  const existing = existsSync(file) ? statSync(file) : undefined;
  // A device or a pipe cannot be replaced.
  const draft = existing?.isFile() === false ? undefined : `${existing ? realpathSync(file) : file}.part`;
  try {
    const target = createWriteStream(draft ?? file, {
      mode: existing?.mode ?? mode,
      flush: draft !== undefined,
    });
    await (isGzipName(file) ? pipeline(chunks, createGzip(), target) : pipeline(chunks, target));
    if (draft) renameSync(draft, draft.slice(0, -'.part'.length));
  } catch (error) {
    if (draft && existsSync(draft)) rmSync(draft);
    throw error instanceof StartError ? error : fileError(file, 'written', error);
  }
}

export async function print(chunks: AsyncIterable<Buffer>): Promise<void> {
  try {
    await pipeline(chunks, process.stdout, { end: false });
  } catch (error) {
    // A reader such as `head` has had enough.
    if ((error as NodeJS.ErrnoException).code === 'EPIPE') return;
    throw error instanceof StartError ? error : fileError('The output', 'written', error);
  }
}
