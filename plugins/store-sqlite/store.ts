import type { Database, Statement } from 'better-sqlite3';
import type {
  Commit,
  LoggedChange,
  Page,
  RangeQuery,
  Store,
  StoredEntry,
  StreamRow,
} from '../../core/index.js';
import { LAST_SEQ, position, SPANS } from './format.js';
import { toOrder } from './messages.js';
import {
  CHANGE_COLUMNS,
  ENTRY_COLUMNS,
  type EntryRow,
  type HeadRow,
  type LogRow,
  toChange,
  toEntry,
  toStream,
} from './rows.js';
import type { WriteThread } from './write-thread.js';

/** A page ends once it holds this much. */
const PAGE_BYTES = 1 << 20;

const STREAM = '(SELECT id FROM streams WHERE name = :stream)';
const STATE_TESTS = { published: 'proposer IS NULL', proposed: 'proposer IS NOT NULL', all: '1' };

function takePage<Row extends unknown[], Item>(
  rows: Iterable<Row>,
  limit: number,
  convert: (row: Row) => Item,
): Page<Item> {
  const items: Item[] = [];
  let bytes = 0;
  for (const row of rows) {
    if (items.length === limit || bytes >= PAGE_BYTES) return { items, more: true };
    for (const value of row) bytes += (value as { length?: number } | null)?.length ?? 0;
    items.push(convert(row));
  }
  return { items, more: false };
}

/** Reads on the calling thread, where each is a bounded index lookup, and hands writes to their thread. */
export class SqliteStore implements Store {
  readonly epoch: string;
  readonly #statements = new Map<string, Statement>();

  constructor(
    private readonly db: Database,
    private readonly writer: WriteThread,
  ) {
    this.epoch = db.prepare('SELECT epoch FROM store').pluck().get() as string;
  }

  commit(commit: Commit): Promise<void> {
    return this.writer.send(toOrder(commit));
  }

  removeStream(stream: string, epoch: string): Promise<void> {
    return this.writer.send({ type: 'remove', stream, epoch });
  }

  async streams(): Promise<StreamRow[]> {
    return this.#query<HeadRow>('SELECT name, epoch, seq, meta FROM streams WHERE name IS NOT NULL')
      .all()
      .map(toStream);
  }

  async stream(name: string): Promise<StreamRow | undefined> {
    return this.#query<HeadRow>('SELECT name, epoch, seq, meta FROM streams WHERE name = ?')
      .all(name)
      .map(toStream)[0];
  }

  async entries(stream: string, ids: string[]): Promise<StoredEntry[]> {
    const sql = `SELECT ${ENTRY_COLUMNS} FROM json_each(:ids) AS wanted CROSS JOIN entries INDEXED BY entries_by_id
      WHERE stream = ${STREAM} AND entries.id = wanted.value`;
    return this.#query<EntryRow>(sql)
      .all({ stream, ids: JSON.stringify(ids) })
      .map(toEntry);
  }

  async range(stream: string, query: RangeQuery): Promise<Page<StoredEntry>> {
    return takePage(this.#overlapping(stream, query), query.limit, toEntry);
  }

  async changes(stream: string, since: number, limit: number): Promise<Page<LoggedChange>> {
    const sql = `SELECT ${CHANGE_COLUMNS} FROM changes
      WHERE position > ${position(STREAM, ':since')} AND position <= ${position(STREAM, `${LAST_SEQ}`)} ORDER BY position`;
    // Outside these bounds, its bits would spill into the stream's part of the key.
    const values = { stream, since: Math.min(Math.max(since, 0), LAST_SEQ) };
    return takePage(this.#query<LogRow>(sql).iterate(values), limit, toChange);
  }

  async requests(stream: string, keys: string[]): Promise<Map<string, LoggedChange>> {
    const sql = `SELECT ${CHANGE_COLUMNS}, wanted.value FROM json_each(:keys) AS wanted CROSS JOIN changes
      WHERE request = ${STREAM} || ' ' || wanted.value`;
    const rows = this.#query<LogRow>(sql).all({ stream, keys: JSON.stringify(keys) });
    return new Map(rows.map((row) => [row[9]!, toChange(row)]));
  }

  async counts(stream: string, from: string, to: string): Promise<{ date: string; count: number }[]> {
    const sql = `SELECT date, count FROM days
      WHERE stream = ${STREAM} AND date >= :from AND date < :to AND count <> 0 ORDER BY date`;
    return this.#query<[string, number]>(sql)
      .all({ stream, from, to })
      .map(([date, count]) => ({ date, count }));
  }

  async records(
    stream: string,
    from: string,
    to: string,
    limit: number,
    order = 'asc',
  ): Promise<Page<[string, Uint8Array]>> {
    const sql = `SELECT value, key FROM records WHERE stream = ${STREAM} AND key >= :from AND key < :to ORDER BY key ${order === 'desc' ? 'DESC' : ''}`;
    const rows = this.#query<[Uint8Array, string]>(sql).iterate({ stream, from, to });
    return takePage(rows, limit, ([value, key]) => [key, value]);
  }

  /** Two runs that cannot interleave: entries that reach into the range, and entries that start in it. */
  *#overlapping(
    stream: string,
    { from, to, state, proposals_of, order, after }: RangeQuery,
  ): Generator<EntryRow> {
    if (from >= to) return;
    const ascending = order === 'asc';
    const [start, arrival] = after ?? [ascending ? -Infinity : Infinity, 0];
    // SQLite seeks by one bound at each end and only filters by any other, so the near end gets a single one:
    // the cursor or the edge of the range, whichever is further in. No entry has an arrival of 0.
    const edge = ascending ? from : to;
    const isInside = ascending ? start >= from : start < to;
    const values = {
      stream,
      from,
      to,
      start,
      arrival,
      near_start: isInside ? start : edge,
      near_arrival: isInside ? arrival : 0,
      owner: proposals_of ?? null,
    };
    const behind = ascending ? '>' : '<';
    const common = `stream = ${STREAM} AND ${STATE_TESTS[state]}
      AND (:owner IS NULL OR proposer IS NULL OR proposer = :owner)`;
    const sorted = `ORDER BY start_time ${order}, arrival ${order}`;
    // The plus sign keeps the cursor from being chosen as the bound to seek by.
    const reaching = `SELECT ${ENTRY_COLUMNS} FROM json_each('[${SPANS}]') AS bound CROSS JOIN entries INDEXED BY entries_by_span
      WHERE ${common} AND span = bound.value AND start_time > :from - bound.value AND start_time < :from AND end_time > :from
      AND (+start_time, arrival) ${behind} (:start, :arrival) ${sorted}`;
    const starting = `SELECT ${ENTRY_COLUMNS} FROM entries ${state === 'proposed' ? 'INDEXED BY entries_proposed' : ''}
      WHERE ${common} AND (start_time, arrival) ${behind} (:near_start, :near_arrival)
      AND ${ascending ? 'start_time < :to' : 'start_time >= :from'} ${sorted}`;
    const runs = !ascending ? [starting, reaching] : isInside ? [starting] : [reaching, starting];
    for (const sql of runs) {
      yield* this.#query<EntryRow>(sql).iterate(values);
    }
  }

  #query<Row>(sql: string): Statement<unknown[], Row> {
    let statement = this.#statements.get(sql);
    if (!statement) this.#statements.set(sql, (statement = this.db.prepare(sql).raw()));
    return statement as Statement<unknown[], Row>;
  }
}
