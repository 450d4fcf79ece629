import { StartError } from '../errors.js';
import { type AdminApi, streamPath } from './admin-api.js';
import { formatOf, print, save } from './files.js';
import { clearProgress, withProgress } from './progress.js';
import { type ServerFlags, withServer } from './reach.js';

export interface ExportFlags extends ServerFlags {
  output?: string;
  format?: string;
  from?: string;
  to?: string;
  state?: string;
  /** Options of the format. A flag of the same name wins. */
  option?: Record<string, string>;
}

async function* download(response: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  try {
    yield* response;
  } catch {
    throw new StartError('The server broke the export off, so it is not complete. Its log has the cause.');
  }
}

/** About how many lines a whole export has: published entries and samples are counted by month. */
async function expectedLines(
  api: AdminApi,
  stream: string,
  { format, ...filters }: Record<string, string | undefined>,
): Promise<number | undefined> {
  const isPart = Object.values(filters).some(Boolean);
  if (!process.stderr.isTTY || isPart || format === 'ics') return undefined;
  const { months } = await api.json<{ months: { count: number }[] }>('GET', streamPath(stream, 'months'));
  return months.reduce((sum, { count }) => sum + count, 0);
}

export async function exportFile(stream: string, flags: ExportFlags): Promise<void> {
  const file = flags.output === '-' ? undefined : flags.output;
  const given = { ...flags.option, ...flags };
  const { from, to, state, format = file && formatOf(file) } = given;
  const query = { ...flags.option, format, from, to, state };
  await withServer(flags, async (api) => {
    const total = await expectedLines(api, stream, query);
    const response = await api.open('GET', streamPath(stream, 'export'), { query });
    const chunks = download(response);
    const shown = withProgress(chunks, {
      total,
      measure: (chunk) => chunk.toString('latin1').split('\n').length - 1,
      describe: (done) => `${done} lines`,
    });
    try {
      await (file ? save(shown, file) : print(process.stdout.isTTY ? chunks : shown));
    } finally {
      response.destroy();
      clearProgress();
    }
  });
  if (file) console.error(`Wrote ${file}.`);
}
