import type { Database } from 'better-sqlite3';
import { TmdError } from '../../core/index.js';
import type { IndexFeed } from './index-feed.js';
import type { Hello } from './protocol.js';

const MAX_INDEXES = 64;

export interface KnownIndex extends Pick<Hello, 'id' | 'label' | 'offers'> {
  /** Undefined while it is away. */
  feed?: IndexFeed;
}

/** Every index process that has connected. It outlasts a restart, so that the relay knows what an answer lacks. */
export class Indexes {
  /** In the order of their first connection. */
  readonly known = new Map<string, KnownIndex>();

  constructor(private readonly db: Database) {
    const rows = db.prepare<[], Record<'id' | 'label' | 'offers', string>>(
      'SELECT id, label, offers FROM indexes ORDER BY position',
    );
    for (const row of rows.all()) this.known.set(row.id, { ...row, offers: JSON.parse(row.offers) });
  }

  record({ id, label, offers }: Hello): KnownIndex {
    if (!this.known.has(id) && this.known.size >= MAX_INDEXES) {
      throw new TmdError(
        'TOO_LARGE',
        `The relay knows ${MAX_INDEXES} index processes already. Forget one with DELETE /v1/link/indexes/ID.`,
      );
    }
    const sql = `INSERT INTO indexes (id, label, offers) VALUES (?, ?, ?)
      ON CONFLICT (id) DO UPDATE SET label = excluded.label, offers = excluded.offers`;
    this.db.prepare(sql).run(id, label, JSON.stringify(offers));
    const index = { id, label, offers };
    this.known.set(id, index);
    return index;
  }

  forget(id: string): void {
    const index = this.known.get(id);
    if (!index) throw new TmdError('NOT_FOUND', 'The relay knows no index process with that id.');
    if (index.feed) throw new TmdError('CONFLICT', 'That index process is connected. Stop it first.');
    this.db.prepare('DELETE FROM indexes WHERE id = ?').run(id);
    this.known.delete(id);
  }

  status(): object {
    const all = [...this.known.values()];
    return { indexes: all.map(({ feed, ...index }) => ({ ...index, connected: feed !== undefined })) };
  }
}
