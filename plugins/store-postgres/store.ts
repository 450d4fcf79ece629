import {
  type Commit,
  type Leases,
  type LoggedChange,
  matchStream,
  type Page,
  type RangeQuery,
  type Store,
  type StoredEntry,
  type StreamDefinition,
  type StreamRow,
} from '../../core/index.js';
import { Committer } from './committer.js';
import type { Database } from './database.js';
import { commitOrder, removalOrder } from './orders.js';
import { CHANGES, COUNTS, ENTRIES, rangeQuery, recordsQuery, REQUESTS, STREAMS } from './queries.js';
import {
  type EntryRow,
  finite,
  HEAD_COLUMNS,
  type HeadRow,
  type LogRow,
  toChange,
  toEntry,
  toStream,
} from './rows.js';

const quoted = (keys: string[]): string[] => [...new Set(keys)].map((key) => JSON.stringify(key));

export class PostgresStore implements Store {
  readonly #committer: Committer;
  /** As last read. They only choose an entry's partition, so it does no harm if they are out of date. */
  #definitions: Map<string, StreamDefinition>;

  constructor(
    private readonly db: Database,
    readonly epoch: string,
    readonly leases: Leases,
    private readonly configured: Record<string, StreamDefinition>,
  ) {
    this.#committer = new Committer(db);
    this.#definitions = new Map(Object.entries(configured));
  }

  commit(commit: Commit): Promise<void> {
    const expires = matchStream(this.#definitions, commit.stream)?.retention !== undefined;
    return this.#committer.send(commit.stream, commit.token, (blob) => commitOrder(commit, expires, blob));
  }

  removeStream(name: string, epoch: string, token?: number): Promise<void> {
    return this.#committer.send(name, token, () => removalOrder(name, epoch, token));
  }

  async streams(): Promise<StreamRow[]> {
    const rows = (await this.db.query<HeadRow>(STREAMS, [])).map(toStream);
    const defined = rows.flatMap(({ name, meta }) =>
      meta?.definition ? [[name, meta.definition as StreamDefinition] as const] : [],
    );
    this.#definitions = new Map([...defined, ...Object.entries(this.configured)]);
    return rows;
  }

  async stream(name: string): Promise<StreamRow | undefined> {
    await this.#committer.settle(name);
    const [row] = await this.db.query<HeadRow>(`SELECT ${HEAD_COLUMNS} FROM streams WHERE name = $1`, [name]);
    return row && toStream(row);
  }

  async entries(stream: string, ids: string[]): Promise<StoredEntry[]> {
    return (await this.db.query<EntryRow>(ENTRIES, [stream, quoted(ids)])).map(toEntry);
  }

  range(stream: string, query: RangeQuery): Promise<Page<StoredEntry>> {
    const [sql, values] = rangeQuery(query);
    return this.#page(sql, [stream, query.limit, ...values], toEntry);
  }

  changes(stream: string, since: number, limit: number): Promise<Page<LoggedChange>> {
    return this.#page(CHANGES, [stream, limit, finite(since)], toChange);
  }

  async requests(stream: string, keys: string[]): Promise<Map<string, LoggedChange>> {
    const rows = await this.db.query<LogRow>(REQUESTS, [stream, quoted(keys)]);
    return new Map(rows.map((row) => [JSON.parse(row[11]!), toChange(row)]));
  }

  async counts(stream: string, from: string, to: string): Promise<{ date: string; count: number }[]> {
    const rows = await this.db.query<[string, number]>(COUNTS, [stream, from, to]);
    return rows.map(([date, count]) => ({ date, count }));
  }

  records(
    stream: string,
    from: string,
    to: string,
    limit: number,
    order: 'asc' | 'desc' = 'asc',
  ): Promise<Page<[string, Uint8Array]>> {
    const values = [stream, limit, Buffer.from(from), Buffer.from(to)];
    return this.#page(recordsQuery(order), values, ([key, value]: [Buffer, Buffer]) => [
      key.toString(),
      value,
    ]);
  }

  async #page<Row extends unknown[], Item>(
    sql: string,
    values: unknown[],
    convert: (row: Row) => Item,
  ): Promise<Page<Item>> {
    const rows = await this.db.query<Row>(sql, values);
    return { items: rows.map(convert), more: rows.at(-1)?.at(-1) === true };
  }
}
