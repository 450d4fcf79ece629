import { type Archive, type ArchiveRow, type RangeQuery, StartError } from '../../core/index.js';
import type { Connection, Database } from './database.js';
import { FORMAT, formatOf, migrate } from './format.js';
import { homeOf } from './leases.js';
import { asLogged, asStored, Attachments, itemOf, recordOf } from './orders.js';
import { CHANGES, COUNTS, rangeQuery, recordsQuery, STREAMS } from './queries.js';
import { STORE_LOCK } from './routines.js';
import { type EntryRow, type HeadRow, type LogRow, toChange, toEntry, toStream } from './rows.js';

const PAGE_ROWS = 1000;
const LOAD_BYTES = 1 << 20;
const DATA_TABLES = 'streams, entries, changes, days, records';
/** These transactions wait for a file or a pipe. One that has stalled must not hold its locks for good. */
const STALL_LIMIT = `SET LOCAL idle_in_transaction_session_timeout = '10min'`;
/** Above every key, since UTF-8 has no such byte. */
const LAST_KEY = Buffer.of(0xff);

/** Follows a paged read to its end. `next` is given the last row so far. */
async function* all<Row extends unknown[]>(
  connection: Connection,
  name: string,
  next: (last: Row | undefined) => [sql: string, values: unknown[]],
): AsyncGenerator<Row> {
  let last: Row | undefined;
  do {
    const [sql, values] = next(last);
    const rows = await connection.query<Row>(sql, [name, PAGE_ROWS, ...values]);
    yield* rows;
    last = rows.at(-1);
  } while (last?.at(-1));
}

async function* rowsOf(connection: Connection, name: string): AsyncGenerator<ArchiveRow> {
  const range: RangeQuery = { from: -Infinity, to: Infinity, state: 'all', order: 'asc', limit: PAGE_ROWS };
  const entries = all<EntryRow>(connection, name, (last) =>
    rangeQuery({ ...range, after: last && [toEntry(last).entry.start_time, last[2]] }),
  );
  for await (const row of entries) yield { type: 'entry', ...toEntry(row) };
  for await (const row of all<LogRow>(connection, name, (last) => [CHANGES, [last?.[2] ?? 0]])) {
    const [previous, request] = [row[10], row[11]];
    yield { type: 'change', ...toChange(row), previous, ...(request && { request: JSON.parse(request) }) };
  }
  for (const [date, count] of await connection.query<[string, number]>(COUNTS, [name, '', '\u{10ffff}']))
    yield { type: 'count', date, count };
  const records = all<[Buffer, Buffer]>(connection, name, (last) => [
    recordsQuery('asc'),
    [Buffer.concat(last ? [last[0], Buffer.of(0)] : []), LAST_KEY],
  ]);
  for await (const [key, value] of records) yield { type: 'record', key: key.toString(), value };
}

async function* dump(db: Database): AsyncGenerator<ArchiveRow> {
  const { schema } = db.config;
  const connection = db.connection();
  try {
    const format = await formatOf(connection, schema);
    if (format === 0) throw new StartError(`There is no store in the schema "${schema}" of that database.`);
    if (format < FORMAT)
      throw new StartError(
        'The store has the format of an older release. Back it up with the release that runs on it.',
      );
    // TRUNCATE does not respect snapshots, so it is locked out before this one is taken.
    await connection.query(
      `BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; ${STALL_LIMIT}; LOCK ${DATA_TABLES} IN ACCESS SHARE MODE`,
    );
    yield { type: 'store', epoch: (await connection.query<[string]>('SELECT epoch FROM store'))[0]![0] };
    for (const head of await connection.query<HeadRow>(STREAMS)) {
      yield { type: 'stream', ...toStream(head) };
      yield* rowsOf(connection, head[0]);
    }
  } catch (error) {
    throw db.explain(error);
  } finally {
    connection.drop();
  }
}

async function insert(connection: Connection, rows: AsyncIterable<ArchiveRow>): Promise<void> {
  const empty = (): Record<'items' | 'counts' | 'records', unknown[]> => ({
    items: [],
    counts: [],
    records: [],
  });
  let [stream, batch, blob, count, bytes] = [0, empty(), new Attachments(), 0, 0];
  const flush = async (): Promise<void> => {
    if (count > 0)
      await connection.query('SELECT add_rows($1, $2, $3)', [stream, JSON.stringify(batch), blob.joined()]);
    [batch, blob, count, bytes] = [empty(), new Attachments(), 0, 0];
  };
  for await (const row of rows) {
    if (row.type === 'store') {
      await connection.query('UPDATE store SET epoch = $1, revision = revision + 1', [row.epoch]);
    } else if (row.type === 'stream') {
      await flush();
      const sql = 'INSERT INTO streams (name, epoch, seq, meta) VALUES ($1, $2, $3, $4) RETURNING id';
      const values = [row.name, row.epoch, row.seq, row.meta && JSON.stringify(row.meta)];
      stream = (await connection.query<[number]>(sql, values))[0]![0];
    } else if (row.type === 'count') {
      batch.counts.push([row.date, row.count]);
    } else if (row.type === 'record') {
      batch.records.push(recordOf(row.key, row.value, blob));
    } else {
      const item = itemOf(row.seq, row.entry);
      bytes += String(item.data).length;
      batch.items.push(
        row.type === 'entry'
          ? asStored(item, row.entry, row.arrival, false)
          : { ...asLogged(item, row, blob), previous: row.previous, moved_from: row.moved_from },
      );
    }
    if (row.type === 'store' || row.type === 'stream') continue;
    if (++count === PAGE_ROWS || bytes + blob.size >= LOAD_BYTES) await flush();
  }
  await flush();
  await connection.query(`UPDATE streams SET trimmed =
    coalesce((SELECT min(seq) - 1 FROM changes WHERE stream = streams.id AND seq > 0), seq)`);
}

/** One transaction, under the lock that a process needs to join. The caller holds the data folder. */
async function load(
  db: Database,
  data_dir: string,
  rows: AsyncIterable<ArchiveRow>,
  replace: boolean,
): Promise<void> {
  const connection = db.connection();
  try {
    await migrate(connection, db.config.schema);
    await connection.query(`BEGIN; ${STALL_LIMIT}; SELECT pg_advisory_xact_lock(${STORE_LOCK})`);
    const others = 'SELECT FROM members WHERE expires > clock_timestamp() AND home <> $1';
    if ((await connection.query(others, [homeOf(data_dir)])).length > 0) {
      throw new StartError(
        'The PostgreSQL store is in use. Stop every storage process. One that was killed counts until its lease runs out.',
      );
    }
    if (!replace && (await connection.query(`${STREAMS} LIMIT 1`)).length > 0)
      throw new StartError(
        `The schema "${db.config.schema}" holds data. --force replaces it, and keeps no copy.`,
      );
    // A process that is only paused must find its tokens worthless.
    await connection.query(`UPDATE leases SET owner = NULL; DELETE FROM members; TRUNCATE ${DATA_TABLES}`);
    await insert(connection, rows);
    await connection.query('COMMIT');
  } catch (error) {
    throw db.explain(error);
  } finally {
    connection.drop();
  }
}

export function postgresArchive(db: Database, data_dir: string): Archive {
  return { dump: () => dump(db), load: (rows, replace) => load(db, data_dir, rows, replace) };
}
