import type { Database } from 'better-sqlite3';
import type { Entry } from '../../core/index.js';
import type { Batch } from './messages.js';
import { termsOf } from './words.js';

/** Entries that one step of a purge removes. Writes get their turn between steps. */
const PURGE_STEP = 250;

interface Doc {
  id: number;
  terms: string;
}

export interface Writes {
  /** Returns the stream's id. */
  apply(batch: Batch): number;
  reset(stream: string): void;
  /** Removes some entries of streams that were reset. Returns whether there was anything to do. */
  purge(): boolean;
}

export function prepareWrites(db: Database, fields: string[]): Writes {
  const findStream = db.prepare<[string], { id: number; zone: string }>(
    'SELECT id, zone FROM streams WHERE name = ?',
  );
  const addStream = db.prepare('INSERT INTO streams (name, zone) VALUES (?, ?)');
  const setZone = db.prepare('UPDATE streams SET zone = ? WHERE id = ?');
  const unname = db.prepare('UPDATE streams SET name = NULL WHERE name = ?');
  const findUnnamed = db.prepare<[], number>('SELECT id FROM streams WHERE name IS NULL').pluck();
  const removeStream = db.prepare('DELETE FROM streams WHERE id = ?');
  const findDoc = db.prepare<[number, string], Doc>(
    'SELECT id, terms FROM docs WHERE stream = ? AND key = ?',
  );
  const someDocs = db.prepare<[number], Doc>(
    `SELECT id, terms FROM docs WHERE stream = ? ORDER BY time LIMIT ${PURGE_STEP}`,
  );
  const addDoc = db.prepare(
    'INSERT OR IGNORE INTO docs (time, month, user, terms, stream, key) VALUES (?, ?, ?, ?, ?, ?)',
  );
  const setDoc = db.prepare('UPDATE docs SET time = ?, month = ?, user = ?, terms = ? WHERE id = ?');
  const removeDoc = db.prepare('DELETE FROM docs WHERE id = ?');
  const putEntry = db.prepare('INSERT OR REPLACE INTO entries VALUES (?, ?)');
  const removeEntry = db.prepare('DELETE FROM entries WHERE id = ?');
  const addWords = db.prepare('INSERT INTO words (rowid, terms) VALUES (?, ?)');
  const removeWords = db.prepare(`INSERT INTO words (words, rowid, terms) VALUES ('delete', ?, ?)`);

  function streamId({ stream, zone }: Batch): number {
    const known = findStream.get(stream);
    if (!known) return Number(addStream.run(stream, zone).lastInsertRowid);
    if (known.zone !== zone) setZone.run(zone, known.id);
    return known.id;
  }

  /** An entry that is there already keeps its id, and with it its place among those of the same time. */
  function put(
    stream: number,
    { id: key, start_time, ucwid, data }: Entry,
    month: number,
    json: string,
  ): void {
    const terms = termsOf(data, fields);
    const added = addDoc.run(start_time, month, ucwid, terms, stream, key);
    const old = added.changes === 0 ? findDoc.get(stream, key)! : undefined;
    const id = old?.id ?? added.lastInsertRowid;
    if (old) setDoc.run(start_time, month, ucwid, terms, id);
    putEntry.run(id, json);
    if (old?.terms === terms) return;
    if (old) removeWords.run(id, old.terms);
    addWords.run(id, terms);
  }

  function remove({ id, terms }: Doc): void {
    removeWords.run(id, terms);
    removeDoc.run(id);
    removeEntry.run(id);
  }

  return {
    apply: db.transaction((batch: Batch) => {
      const stream = streamId(batch);
      batch.entries.forEach((json, at) => {
        const [entry, month] = [JSON.parse(json) as Entry, batch.months[at]];
        if (month) return put(stream, entry, Number(month.replace('-', '')), json);
        const doc = findDoc.get(stream, entry.id);
        if (doc) remove(doc);
      });
      return stream;
    }).immediate,
    reset: (stream) => void unname.run(stream),
    purge: db.transaction(() => {
      const stream = findUnnamed.get();
      if (stream === undefined) return false;
      // FTS5 writes a segment each time that the ids go down.
      const docs = someDocs.all(stream).sort((a, b) => a.id - b.id);
      docs.forEach(remove);
      if (docs.length < PURGE_STEP) removeStream.run(stream);
      return true;
    }).immediate,
  };
}
