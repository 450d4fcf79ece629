import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { readBackup, withNewEpochs, writeBackup } from '../backup-file.js';
import type { Archive, ArchiveRow } from '../contracts/archive.js';
import { claimFolder } from '../data-folder.js';
import { messageOf, StartError } from '../errors.js';
import { chunksOf, openInput, print, save } from './files.js';
import { type ConfigFlags, loadConfig } from './load.js';
import { clearProgress, withProgress } from './progress.js';

const MEGABYTES = {
  measure: (chunk: Buffer) => chunk.length,
  describe: (done: number) => `${(done / 1e6).toFixed(1)} MB`,
};

async function archiveOf(flags: ConfigFlags): Promise<{ archive: Archive; data_dir: string }> {
  const { plugins, data_dir } = await loadConfig(flags);
  const store = plugins.find(({ plugin }) => plugin.provides?.includes('store'));
  if (!store) throw new StartError("This config has no store. Run the command with storage's config.");
  if (!store.plugin.archive)
    throw new StartError(`The plugin ${store.plugin.name} cannot be backed up or restored.`);
  return { archive: await store.plugin.archive(store.config, data_dir), data_dir };
}

/** Passes rows on, and keeps a summary of them. */
function tally(rows: AsyncIterable<ArchiveRow>): AsyncIterable<ArchiveRow> & { summary(): string } {
  const counts = { stream: 0, entry: 0, change: 0 } as Record<string, number>;
  return {
    summary: () => `streams: ${counts.stream}, entries: ${counts.entry}, changes: ${counts.change}`,
    async *[Symbol.asyncIterator]() {
      for await (const row of rows) {
        counts[row.type] = (counts[row.type] ?? 0) + 1;
        yield row;
      }
    },
  };
}

export async function backup(file: string, flags: ConfigFlags): Promise<void> {
  const rows = tally((await archiveOf(flags)).archive.dump());
  const chunks = withProgress(writeBackup(rows), MEGABYTES);
  // A backup holds everything, so only its owner may read a new one.
  await (file === '-' ? print(chunks) : save(chunks, file, 0o600)).finally(clearProgress);
  console.error(`Backed up ${rows.summary()}.`);
}

async function* unzipped(chunks: AsyncIterable<Buffer>, file: string): AsyncGenerator<Buffer> {
  try {
    yield* pipeline(chunks, createGunzip(), () => {});
  } catch (error) {
    throw error instanceof StartError
      ? error
      : new StartError(`${file} is damaged (${messageOf(error)}), so nothing was restored.`);
  }
}

export async function restore(
  file: string,
  flags: ConfigFlags & { force?: boolean; keepEpoch?: boolean },
): Promise<void> {
  const input = await openInput(file);
  const { archive, data_dir } = await archiveOf(flags);
  const chunks = withProgress(chunksOf(file, input), { ...MEGABYTES, total: input.size });
  const rows = tally(readBackup(input.isGzip ? unzipped(chunks, file) : chunks, file));
  const release = claimFolder(data_dir);
  try {
    await archive.load(flags.keepEpoch ? rows : withNewEpochs(rows), flags.force ?? false);
  } finally {
    release();
    clearProgress();
  }
  console.log(`Restored ${rows.summary()}.`);
}
