import { Readable } from 'node:stream';
import { TmdError } from '../errors.js';
import type { ImportReport } from '../model.js';
import { streamPath } from './admin-api.js';
import { chunksOf, formatOf, openInput } from './files.js';
import { clearProgress, withProgress } from './progress.js';
import { type ServerFlags, withServer } from './reach.js';

const SHOWN_REJECTIONS = 20;

function showRejections({ rejected = [], rejected_count = 0 }: Partial<ImportReport>): void {
  const shown = rejected.slice(0, SHOWN_REJECTIONS);
  // A message may repeat a part of the file, which must not steer the terminal.
  for (const { line, message } of shown) console.error(`line ${line}: ${message.replace(/\p{Cc}/gu, ' ')}`);
  if (rejected_count > shown.length) console.error(`and ${rejected_count - shown.length} more`);
}

/** `options` go to the server as they are. Resolves to whether every row was taken. */
export async function importFile(
  stream: string,
  file: string,
  flags: ServerFlags,
  options: Record<string, string | undefined>,
): Promise<boolean> {
  const input = await openInput(file);
  const chunks = withProgress(chunksOf(file, input), {
    total: input.size,
    measure: (chunk) => chunk.length,
    describe: (done) => `${(done / 1e6).toFixed(1)} MB`,
  });
  try {
    const report = await withServer(flags, (api) =>
      api.json<ImportReport>('POST', streamPath(stream, 'import'), {
        query: { ...options, format: options.format ?? formatOf(file) },
        headers: {
          'content-type': 'application/octet-stream',
          ...(input.isGzip && { 'content-encoding': 'gzip' }),
        },
        body: Readable.from(chunks, { objectMode: false }),
      }),
    ).finally(clearProgress);
    const { imported, replaced, unchanged, removed, rejected_count } = report;
    const removals = removed === undefined ? '' : `${removed} removed, `;
    showRejections(report);
    console.log(
      `${stream}: ${imported} imported, ${replaced} replaced, ${unchanged} unchanged, ${removals}${rejected_count} rejected`,
    );
    return rejected_count === 0;
  } catch (error) {
    if (TmdError.is(error)) showRejections(error.details);
    throw error;
  }
}
