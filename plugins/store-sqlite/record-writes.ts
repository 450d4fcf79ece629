/**
 * A commit with many new keys, such as one for each series of a logger, would change a page of `record_keys` for
 * each, and a sync costs by the page. So such keys gather in `fresh_keys`, which stays small, and move on together.
 * A key is in one of the two tables. Values are appended to a third, and never move.
 */

import type { Database } from 'better-sqlite3';
import type { Commit } from '../../core/index.js';

/** The fresh keys move on once there are so many. */
export const FRESH_KEYS = 2048;
/** For a commit with fewer or more records, writing its keys twice costs more than it saves. */
const GATHERED = { least: 16, most: FRESH_KEYS / 2 };

/** For use inside a transaction. */
export interface RecordWrites {
  /** One commit's records. */
  write(stream: number, records: Commit['records']): void;
  /** Removes up to `most` of a stream's records, and returns how many. */
  purge(stream: number, most: number): number;
}

export function prepareRecordWrites(db: Database): RecordWrites {
  const find = db
    .prepare<[number, string], number>('SELECT value_id FROM all_keys WHERE stream = ? AND key = ?')
    .pluck();
  const some = db
    .prepare<[number, number], [key: string, id: number]>(
      'SELECT key, value_id FROM all_keys WHERE stream = ? LIMIT ?',
    )
    .raw();
  const addKey = db.prepare('INSERT INTO record_keys VALUES (?, ?, ?)');
  const addFreshKey = db.prepare('INSERT INTO fresh_keys VALUES (?, ?, ?)');
  const removeKey = db.prepare('DELETE FROM record_keys WHERE stream = ? AND key = ?');
  const removeFreshKey = db.prepare('DELETE FROM fresh_keys WHERE stream = ? AND key = ?');
  const freshKeys = db.prepare<[], number>('SELECT count(*) FROM fresh_keys').pluck();
  const addValue = db.prepare('INSERT INTO record_values VALUES (NULL, ?)');
  const setValue = db.prepare('UPDATE record_values SET value = ? WHERE id = ?');
  const removeValue = db.prepare('DELETE FROM record_values WHERE id = ?');

  function remove(stream: number, key: string, id: number): void {
    if (removeKey.run(stream, key).changes === 0) removeFreshKey.run(stream, key);
    removeValue.run(id);
  }

  return {
    write(stream, records) {
      const gathers = records.length >= GATHERED.least && records.length <= GATHERED.most;
      const add = gathers ? addFreshKey : addKey;
      for (const [key, value] of records) {
        const id = find.get(stream, key);
        if (id === undefined) {
          if (value) add.run(stream, key, addValue.run(value).lastInsertRowid);
        } else if (value) setValue.run(value, id);
        else remove(stream, key, id);
      }
      if (gathers && freshKeys.get()! >= FRESH_KEYS)
        db.exec('INSERT INTO record_keys SELECT * FROM fresh_keys; DELETE FROM fresh_keys');
    },
    purge(stream, most) {
      const rows = some.all(stream, most);
      for (const [key, id] of rows) remove(stream, key, id);
      return rows.length;
    },
  };
}
