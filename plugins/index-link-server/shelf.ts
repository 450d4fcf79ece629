import type { Database, Statement } from 'better-sqlite3';
import { openDatabase } from '../../core/index.js';

const MIGRATIONS = [
  `CREATE TABLE identity AS SELECT lower(hex(randomblob(16))) AS id;
   CREATE TABLE months (
     revision INTEGER PRIMARY KEY AUTOINCREMENT, stream TEXT NOT NULL, month TEXT NOT NULL, document TEXT,
     UNIQUE (stream, month));
   CREATE INDEX removals ON months (revision) WHERE document IS NULL`,
];

export interface Shelved {
  revision: number;
  stream: string;
  month: string;
  /** JSON. Null for a month that has been removed. */
  document: string | null;
}

/**
 * The last word on each month, in the order in which it was said. A reader needs only a revision to go on from, so
 * nothing is queued for it, and it skips the versions that it was too slow for.
 */
export class Shelf {
  readonly id: string;
  readonly #db: Database;
  readonly #get: Statement<[string, string], string | null>;
  readonly #put: Statement<[string, string, string | null]>;
  readonly #prune: Statement<[]>;
  readonly #nextMonth: Statement<[number], Shelved>;
  readonly #nextRemoval: Statement<[number], Shelved>;

  constructor(file: string, maxRemovals: number) {
    const db = (this.#db = openDatabase(file, { migrations: MIGRATIONS, synced: true }));
    const next = (test: string): Statement<[number], Shelved> =>
      db.prepare(`SELECT * FROM months WHERE revision > ? AND document ${test} ORDER BY revision LIMIT 1`);
    this.id = db.prepare<[], string>('SELECT id FROM identity').pluck().get()!;
    this.#get = db
      .prepare<[string, string], string | null>('SELECT document FROM months WHERE stream = ? AND month = ?')
      .pluck();
    this.#put = db.prepare('INSERT OR REPLACE INTO months (stream, month, document) VALUES (?, ?, ?)');
    this.#prune = db.prepare(
      `DELETE FROM months WHERE revision IN
         (SELECT revision FROM months WHERE document IS NULL ORDER BY revision DESC LIMIT -1 OFFSET ${maxRemovals})`,
    );
    this.#nextMonth = next('IS NOT NULL');
    this.#nextRemoval = next('IS NULL');
  }

  put(stream: string, month: string, document: string | null): void {
    if (this.#get.get(stream, month) === document) return;
    this.#put.run(stream, month, document);
    if (document === null) this.#prune.run();
  }

  next(revision: number, isRemoval: boolean): Shelved | undefined {
    return (isRemoval ? this.#nextRemoval : this.#nextMonth).get(revision);
  }

  monthsOf(stream: string): string[] {
    const query = 'SELECT month FROM months WHERE stream = ? AND document IS NOT NULL';
    return this.#db.prepare<[string], string>(query).pluck().all(stream);
  }

  streams(): string[] {
    const query = 'SELECT DISTINCT stream FROM months WHERE document IS NOT NULL';
    return this.#db.prepare<[], string>(query).pluck().all();
  }

  close(): void {
    this.#db.close();
  }
}
