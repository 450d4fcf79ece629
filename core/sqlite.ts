import { closeSync, existsSync, openSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { Database } from 'better-sqlite3';
import { messageOf, StartError } from './errors.js';

export interface DatabaseOptions {
  /** SQL scripts. Number n takes format version n to n + 1, so a released one never changes. */
  migrations: readonly string[];
  /** Whether a commit waits for the disk. Without it a power cut may lose the last commits, but no more. */
  synced: boolean;
}

/** The driver is native code, which a process without a database should not have to load. */
export function sqliteDriver(): typeof import('better-sqlite3') {
  return createRequire(import.meta.url)('better-sqlite3');
}

/** Opens or creates a SQLite file in WAL mode and brings it to the current format. It refuses a newer one. */
export function openDatabase(file: string, { migrations, synced }: DatabaseOptions): Database {
  let db: Database | undefined;
  try {
    // Closing any descriptor of a file drops the process's locks on it, so only a new file is touched.
    if (!existsSync(file)) closeSync(openSync(file, 'a', 0o600));
    if (statSync(file).size === 0 && existsSync(`${file}-wal`)) throw new Error('it is empty, but has a log');
    db = new (sqliteDriver())(file);
    const version = db.pragma('user_version', { simple: true }) as number;
    if (version > migrations.length) {
      throw new StartError(
        `${file} has format version ${version}, and this release reads up to ${migrations.length}. Upgrade time-managed-data.`,
      );
    }
    // It can be chosen only before the first write.
    if (version === 0) db.pragma('auto_vacuum = INCREMENTAL');
    db.pragma('journal_mode = WAL');
    db.pragma(`synchronous = ${synced ? 'FULL' : 'NORMAL'}`);
    db.pragma('secure_delete = ON');
    db.pragma('journal_size_limit = 67108864');
    migrations.slice(version).forEach((script, done) => {
      db!.exec(`BEGIN IMMEDIATE; ${script}; PRAGMA user_version = ${version + done + 1}; COMMIT`);
    });
    return db;
  } catch (error) {
    db?.close();
    if (error instanceof StartError) throw error;
    throw new StartError(
      `${file} cannot be opened: ${messageOf(error)}. If it is damaged, restore a backup.`,
    );
  }
}
