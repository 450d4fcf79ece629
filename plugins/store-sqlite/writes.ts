import type { Database } from 'better-sqlite3';
import { LAST_SEQ, position, spanOf } from './format.js';
import { type ChangeRow, type CommitOrder, type Order, unpack } from './messages.js';
import { prepareRecordWrites } from './record-writes.js';

/** Rows of a removed stream that go in one step, so that commits get their turn in between. */
const PURGE_ROWS = 2000;
/** Rewriting a larger file would hold up a stop for more than a few seconds. */
const REWRITE_BYTES = 256 << 20;
/** Free pages that are left for new data, and the most that one step gives back. */
const SPARE_PAGES = 32;
const SHRINK_PAGES = 256;
/** Enough that a probe does not succeed in the last gap of a full disk. */
const PROBE_BYTES = 256 << 10;

export interface Writes {
  /** Carries all the orders out in one synced transaction. */
  apply(orders: Order[]): void;
  /** Deletes some data of removed streams. Returns whether there may be more. */
  purge(): boolean;
  /**
   * Rewrites a file of up to `REWRITE_BYTES` if content was deleted from it. `secure_delete` zeroes a deleted row,
   * but not the copies that SQLite left in the unused part of a page when it moved that row earlier.
   */
  scrub(): void;
  /** Gives some free space back to the system. Returns whether there may be more. */
  shrink(): boolean;
}

export function prepareWrites(db: Database): Writes {
  const at = position('?', '?');
  const head = db.prepare<[string], { id: number; seq: number; epoch: string }>(
    'SELECT id, seq, epoch FROM streams WHERE name = ?',
  );
  const addStream = db.prepare('INSERT INTO streams (name, epoch, seq) VALUES (?, ?, 0)');
  const advance = db.prepare('UPDATE streams SET seq = ?, meta = coalesce(?, meta) WHERE id = ?');
  const unname = db.prepare('UPDATE streams SET name = NULL, meta = NULL WHERE name = ?');
  const addEntry = db.prepare('INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)');
  const removeEntry = db.prepare('DELETE FROM entries WHERE stream = ? AND start_time = ? AND arrival = ?');
  const addChange = db.prepare(`INSERT INTO changes VALUES (${at}, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`);
  const erase = db
    .prepare<[number, number], number | null>(
      `UPDATE changes SET erased = 1, detail = NULL, entry = json_set(entry, '$.data', json('{}')) WHERE position = ${at} RETURNING previous`,
    )
    .pluck();
  const oldest = db
    .prepare<number[], [seq: number, time: number]>(
      `SELECT position & ${LAST_SEQ}, time FROM changes WHERE position BETWEEN ${at} AND ${at} ORDER BY position LIMIT ?`,
    )
    .raw();
  const forget = db.prepare(`DELETE FROM changes WHERE position BETWEEN ${at} AND ${at}`);
  const count = db.prepare(
    'INSERT INTO days VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET count = count + excluded.count',
  );
  const records = prepareRecordWrites(db);
  const markErased = db.prepare('UPDATE store SET erased = 1 WHERE NOT erased');
  const unnamed = db.prepare<[], number>('SELECT id FROM streams WHERE name IS NULL').pluck();
  const purgeSteps = [
    'DELETE FROM entries WHERE stream = :id',
    `DELETE FROM changes WHERE position BETWEEN ${position(':id', '0')} AND ${position(':id', `${LAST_SEQ}`)}`,
    'DELETE FROM days WHERE stream = :id',
    'DELETE FROM streams WHERE id = :id',
  ].map((sql) => db.prepare(`${sql} LIMIT ${PURGE_ROWS}`));

  function applyChange(stream: number, row: ChangeRow): void {
    const [
      seq,
      json,
      op,
      topic,
      was,
      erased,
      time,
      detail,
      payload,
      request,
      id,
      start,
      end,
      proposer,
      arrival,
      previous,
    ] = row;
    if (previous) removeEntry.run(stream, previous[0], arrival);
    if (id !== null) {
      addEntry.run(
        stream,
        start,
        arrival,
        id,
        seq,
        proposer,
        end,
        end === null ? null : spanOf(end - start),
        json,
      );
    } else if (erased) {
      markErased.run();
      for (let earlier = previous?.[1]; earlier !== undefined;)
        earlier = erase.get(stream, earlier) ?? undefined;
    }
    const key = request && `${stream} ${request}`;
    const movedFrom = previous && id !== null && previous[0] !== start ? previous[0] : null;
    addChange.run(
      stream,
      seq,
      op,
      topic,
      was,
      erased,
      previous?.[1] ?? null,
      key,
      time,
      json,
      detail,
      payload,
      movedFrom,
    );
  }

  /** Forgets more than a commit adds, so that a long log shrinks, but never so much that the commit is slow. */
  function trimLog(stream: number, { trim, changes }: CommitOrder): void {
    let last = 0;
    for (const [seq, time] of oldest.iterate(stream, 0, stream, trim.seq, 2 * changes.length + 1000)) {
      if (time > trim.time) break;
      last = seq;
    }
    if (last > 0) forget.run(stream, 0, stream, last);
  }

  function commit(order: CommitOrder): void {
    if (!head.get(order.stream)) addStream.run(order.stream, order.epoch);
    const { id, seq, epoch } = head.get(order.stream)!;
    if (seq !== order.after || epoch !== order.epoch)
      throw new Error('another writer has changed the stream');
    for (const row of order.changes) applyChange(id, row);
    for (const [date, delta] of order.counts) count.run(id, date, delta);
    records.write(id, unpack(order.records));
    advance.run(seq + order.changes.length, order.meta ? JSON.stringify(order.meta) : null, id);
    if (order.trim.seq > 0) trimLog(id, order);
  }

  const apply = db.transaction((orders: Order[]) => {
    for (const order of orders) {
      if (order.type === 'commit') {
        commit(order);
      } else if (order.type === 'probe') {
        for (const value of [Buffer.alloc(PROBE_BYTES), null]) records.write(0, [['probe', value]]);
      } else {
        markErased.run();
        unname.run(order.stream);
        addStream.run(order.stream, order.epoch);
      }
    }
  });

  const purge = db.transaction(
    (id: number) =>
      records.purge(id, PURGE_ROWS) < PURGE_ROWS &&
      purgeSteps.every((step) => step.run({ id }).changes < PURGE_ROWS),
  );

  return {
    apply: (orders) => apply.immediate(orders),
    purge() {
      const id = unnamed.get();
      if (id !== undefined) purge.immediate(id);
      return id !== undefined;
    },
    shrink() {
      const hasMore = (db.pragma('freelist_count', { simple: true }) as number) > SPARE_PAGES;
      db.pragma(hasMore ? `incremental_vacuum(${SHRINK_PAGES})` : 'wal_checkpoint(TRUNCATE)');
      return hasMore;
    },
    scrub() {
      const sql = `SELECT erased AND page_count * page_size <= ${REWRITE_BYTES} FROM store, pragma_page_count, pragma_page_size`;
      if (db.prepare(sql).pluck().get()) db.exec('VACUUM; UPDATE store SET erased = 0');
    },
  };
}
