import { extname } from 'node:path';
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

export function isGzipName(file: string): boolean {
  return /\.gz$/i.test(file);
}

/** The server knows the formats, and lists them if this is none. */
export function formatOf(file: string): string | undefined {
  const extension = extname(isGzipName(file) ? file.slice(0, -3) : file)
    .slice(1)
    .toLowerCase();
  return FORMAT_OF_EXTENSION.get(extension) ?? (extension || undefined);
}

export function fileError(file: string, action: 'read' | 'written', error: unknown): StartError {
  const reason = REASONS[(error as NodeJS.ErrnoException).code ?? ''] ?? messageOf(error);
  return new StartError(`${file} cannot be ${action}: ${reason}.`);
}
