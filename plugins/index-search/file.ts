import { existsSync, renameSync, rmSync } from 'node:fs';
import { openDatabase } from '../../core/index.js';
import type { IndexedStream, Setup } from './messages.js';

const MIGRATIONS = [
  `
  CREATE TABLE about (target TEXT NOT NULL, fields TEXT NOT NULL);

  -- A row without a name is a stream that was reset, and whose entries are still being purged.
  CREATE TABLE streams (id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT UNIQUE, zone TEXT NOT NULL);

  -- All that filtering, counting and ranking read. The entry itself lies apart, to keep these rows short.
  -- month is in the stream's zone, and written 202703.
  CREATE TABLE docs (
    id INTEGER PRIMARY KEY, stream INTEGER NOT NULL, time INTEGER NOT NULL, month INTEGER NOT NULL,
    user TEXT NOT NULL, key TEXT NOT NULL, terms TEXT NOT NULL
  );
  CREATE UNIQUE INDEX docs_by_key ON docs (stream, key);
  CREATE INDEX docs_by_time ON docs (stream, time);
  CREATE TABLE entries (id INTEGER PRIMARY KEY, entry TEXT NOT NULL);

  -- Terms come ready made, and the ascii tokenizer only cuts them at the spaces.
  CREATE VIRTUAL TABLE words USING fts5 (terms, content = docs, content_rowid = id, columnsize = 0, tokenize = ascii);
  INSERT INTO words (words, rank) VALUES ('secure-delete', 1)
  `,
];

const SUFFIXES = ['-wal', '-shm', ''];
const DAMAGE =
  /malformed|corrupt|not a database|unsupported file format|no such (table|column)|vtable constructor|is empty, but/;

export interface Contents {
  /** Random, and made with the file: a new file is a new target, and gets filled. */
  target: string;
  streams: IndexedStream[];
  hasLeftovers: boolean;
}

/** As opposed to a full disk, a lack of rights or a newer format, none of which a new file should paper over. */
export function isDamage(error: unknown): boolean {
  return DAMAGE.test((error as Error).message);
}

/** Keeps the last damaged file as `search.db.damaged`. No connection may have it open. */
export function setAside(file: string): void {
  if (existsSync(file)) renameSync(file, `${file}.damaged`);
  remove(file);
}

function remove(file: string): void {
  for (const suffix of SUFFIXES) rmSync(file + suffix, { force: true });
}

/** Undefined if the index was built over other fields. */
function read({ file, fields }: Setup): Contents | undefined {
  const db = openDatabase(file, { migrations: MIGRATIONS, synced: true });
  try {
    const wanted = JSON.stringify(fields);
    db.prepare(
      'INSERT INTO about SELECT lower(hex(randomblob(16))), ? WHERE NOT EXISTS (SELECT 1 FROM about)',
    ).run(wanted);
    const target = db
      .prepare<[string], string>('SELECT target FROM about WHERE fields = ?')
      .pluck()
      .get(wanted);
    const rows = db.prepare<[], IndexedStream>('SELECT id, name, zone FROM streams').all();
    const streams = rows.filter(({ name }) => name !== null);
    return target ? { target, streams, hasLeftovers: streams.length < rows.length } : undefined;
  } finally {
    db.close();
  }
}

/** Opens or creates the file, and closes it again. Its cost does not depend on the number of entries. */
export function prepareFile(setup: Setup): Contents {
  const contents = existsSync(setup.file) && read(setup);
  if (contents) return contents;
  remove(setup.file);
  return read(setup)!;
}
