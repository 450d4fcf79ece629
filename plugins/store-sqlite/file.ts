import { closeSync, existsSync, openSync, readSync, renameSync, rmSync } from 'node:fs';
import type { Database } from 'better-sqlite3';
import { openDatabase, StartError } from '../../core/index.js';
import { MIGRATIONS } from './format.js';

const OPTIONS = { migrations: MIGRATIONS, synced: true };
/** Where SQLite's header keeps `user_version`, in four bytes. */
const VERSION_OFFSET = 60;

/** The file gets its name only once it is whole, so one with no format version is damaged, and never new. */
function create(file: string): void {
  const draft = `${file}.new`;
  for (const suffix of ['', '-journal', '-wal', '-shm']) rmSync(draft + suffix, { force: true });
  openDatabase(draft, OPTIONS).close();
  renameSync(draft, file);
}

function hasVersion(file: string): boolean {
  const version = Buffer.alloc(4);
  const descriptor = openSync(file, 'r');
  try {
    readSync(descriptor, version, 0, version.length, VERSION_OFFSET);
  } finally {
    closeSync(descriptor);
  }
  return version.readUInt32BE() > 0;
}

/** Opens or creates the store's file, and refuses one that is damaged. No connection may have it open yet. */
export function openChecked(file: string): Database {
  let db: Database | undefined;
  try {
    if (!existsSync(file)) {
      if (existsSync(`${file}-wal`)) throw new Error('it is missing, but its log is there');
      create(file);
    }
    if (!hasVersion(file)) throw new Error('it holds no store');
    db = openDatabase(file, OPTIONS);
    // Checking the other tables would make a start as slow as the data is large. Their reads fail on damage.
    for (const table of ['store', 'streams']) {
      if (db.pragma(`quick_check(${table})`, { simple: true }) !== 'ok')
        throw new Error(`its table "${table}" is malformed`);
    }
    // The start looks for what is due among the records.
    db.prepare(`SELECT 1 FROM records WHERE stream = 0 AND key = ''`).get();
    return db;
  } catch (error) {
    db?.close();
    if (error instanceof StartError) throw error;
    throw new StartError(
      `${file} cannot be opened: ${(error as Error).message}. If it is damaged, restore a backup.`,
    );
  }
}
