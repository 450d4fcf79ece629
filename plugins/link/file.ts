import { join } from 'node:path';
import type { Database } from 'better-sqlite3';
import { type Call, openDatabase, type PluginContext } from '../../core/index.js';

const MIGRATIONS = [
  `
  -- In the order of their first connection.
  CREATE TABLE storages (
    position INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, label TEXT NOT NULL, catalog TEXT NOT NULL
  );

  CREATE TABLE held (
    position INTEGER PRIMARY KEY, stream TEXT NOT NULL, key TEXT NOT NULL UNIQUE,
    bytes INTEGER NOT NULL, call TEXT NOT NULL
  );
  CREATE INDEX held_by_stream ON held (stream, position);

  CREATE TABLE refused (
    position INTEGER PRIMARY KEY, stream TEXT NOT NULL, key TEXT NOT NULL UNIQUE, refusal TEXT NOT NULL
  );
  CREATE INDEX refused_by_stream ON refused (stream, position)
  `,
  `
  ALTER TABLE storages ADD COLUMN offers TEXT NOT NULL DEFAULT '[]';
  CREATE TABLE forgotten (position INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE);
  CREATE TABLE indexes (
    position INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, label TEXT NOT NULL, offers TEXT NOT NULL
  )
  `,
];

/** Rewriting more than this would stall the relay. It waits until less is held. */
const REWRITE_BYTES = 32 << 20;
const SCRUB_DELAY_MS = 5000;

/** What makes two requests the same one. Names hold no line breaks. */
export function keyOf({ stream, who, args }: Call<'request'> | Call<'get_request'>): string {
  return `${stream}\n${who.ucwid}\n${args.request_id}`;
}

/** The relay's `link.db`. */
export class LinkFile {
  readonly db: Database;
  #scrubbing: NodeJS.Timeout | undefined;

  constructor(
    folder: string,
    private readonly log: PluginContext['log'],
  ) {
    this.db = openDatabase(join(folder, 'link.db'), { migrations: MIGRATIONS, synced: true });
    this.db.pragma('temp_store = MEMORY');
    // The last process may have been killed before it could.
    this.scrub();
  }

  /**
   * Gets rid of deleted text. `secure_delete` zeroes a row, but not its copies in the write-ahead log, nor those
   * that SQLite left in the unused part of a page when it moved the row.
   */
  scrub(): void {
    clearTimeout(this.#scrubbing);
    this.#scrubbing = undefined;
    try {
      const bytes = this.db.prepare<[], number>('SELECT total(bytes) FROM held').pluck().get()!;
      if (bytes <= REWRITE_BYTES) this.db.exec('VACUUM');
      this.db.pragma('wal_checkpoint(TRUNCATE)');
    } catch (error) {
      this.log.error({ err: error }, 'link.db could not be cleared of deleted text');
    }
  }

  scrubSoon(): void {
    this.#scrubbing ??= setTimeout(() => this.scrub(), SCRUB_DELAY_MS).unref();
  }

  close(): void {
    if (this.#scrubbing) this.scrub();
    this.db.close();
  }
}
