import { EventEmitter } from 'node:events';
import type { Database } from 'better-sqlite3';
import type { KeyvStoreAdapter } from 'keyv';
import { openDatabase } from '../../core/index.js';

const MIGRATIONS = [
  `CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL, expires INTEGER);
   CREATE INDEX state_by_expiry ON state (expires) WHERE expires IS NOT NULL`,
];

/** Nothing here is an acknowledged write, so commits do not wait for the disk. */
export function openStateFile(file: string): Database {
  return openDatabase(file, { migrations: MIGRATIONS, synced: false });
}

/** A keyv adapter on the embedded database. Keyv prefixes the keys, and itself ignores expired values. */
export function embeddedAdapter(db: Database): KeyvStoreAdapter {
  const get = db.prepare<[string], string>('SELECT value FROM state WHERE key = ?').pluck();
  const set = db.prepare('INSERT OR REPLACE INTO state VALUES (?, ?, ?)');
  const remove = db.prepare('DELETE FROM state WHERE key = ?');
  const clear = db.prepare(`DELETE FROM state WHERE key >= :namespace || ':' AND key < :namespace || ';'`);
  const sweep = db.prepare('DELETE FROM state WHERE expires < ? LIMIT 8');
  const adapter: KeyvStoreAdapter = Object.assign(new EventEmitter(), {
    opts: {},
    get: async (key: string) => get.get(key) as never,
    async set(key: string, value: string, ttl?: number) {
      // Each write clears away a few expired rows, so they cannot pile up.
      sweep.run(Date.now());
      set.run(key, value, ttl ? Date.now() + ttl : null);
    },
    delete: async (key: string) => remove.run(key).changes > 0,
    clear: async () => void clear.run({ namespace: adapter.namespace }),
  });
  return adapter;
}
