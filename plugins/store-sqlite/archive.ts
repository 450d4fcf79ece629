import { closeSync, existsSync, fsyncSync, openSync, renameSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import Database from 'better-sqlite3';
import { type Archive, type ArchiveRow, openDatabase, StartError } from '../../core/index.js';
import { LAST_SEQ, MIGRATIONS, position, spanOf } from './format.js';
import { prepareRecordWrites } from './record-writes.js';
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

const SUFFIXES = ['', '-wal', '-shm'];

function* rowsOf(db: Database.Database, stream: number): Generator<ArchiveRow> {
  const all = <Row>(sql: string): Iterable<Row> => db.prepare(sql).raw().iterate({ stream }) as Iterable<Row>;
  for (const row of all<EntryRow>(
    `SELECT ${ENTRY_COLUMNS} FROM entries WHERE stream = :stream ORDER BY start_time, arrival`,
  )) {
    yield { type: 'entry', ...toEntry(row) };
  }
  const log = `SELECT previous, substr(request, instr(request, ' ') + 1), ${CHANGE_COLUMNS} FROM changes
    WHERE position BETWEEN ${position(':stream', '0')} AND ${position(':stream', `${LAST_SEQ}`)} ORDER BY position`;
  for (const [previous, request, ...row] of all<[number | null, string | null, ...LogRow]>(log)) {
    yield { type: 'change', ...toChange(row), previous, ...(request !== null && { request }) };
  }
  for (const [date, count] of all<[string, number]>(
    'SELECT date, count FROM days WHERE stream = :stream AND count <> 0 ORDER BY date',
  )) {
    yield { type: 'count', date, count };
  }
  for (const [key, value] of all<[string, Uint8Array]>(
    'SELECT key, value FROM records WHERE stream = :stream ORDER BY key',
  )) {
    yield { type: 'record', key, value };
  }
}

async function* dump(file: string): AsyncGenerator<ArchiveRow> {
  if (!existsSync(file))
    throw new StartError(`There is no store at ${file}. Give its config or its data folder.`);
  const db = new Database(file, { fileMustExist: true });
  try {
    // One read transaction is one moment.
    db.exec('PRAGMA query_only = ON; BEGIN');
    if (db.pragma('user_version', { simple: true }) !== MIGRATIONS.length) {
      throw new StartError(
        `${file} has the format of another release. Back it up with the release that runs on it.`,
      );
    }
    yield { type: 'store', epoch: db.prepare('SELECT epoch FROM store').pluck().get() as string };
    const streams = db.prepare(
      'SELECT id, name, epoch, seq, meta FROM streams WHERE name IS NOT NULL ORDER BY name',
    );
    for (const [id, ...head] of streams.raw().all() as [number, ...HeadRow][]) {
      yield { type: 'stream', ...toStream(head) };
      yield* rowsOf(db, id);
    }
  } catch (error) {
    throw error instanceof Database.SqliteError
      ? new StartError(`${file} cannot be read: ${error.message}.`)
      : error;
  } finally {
    db.close();
  }
}

function inserter(db: Database.Database): (row: ArchiveRow) => unknown {
  const insert = (table: string, values: string): Database.Statement =>
    db.prepare(`INSERT INTO ${table} VALUES (${values})`);
  const streams = insert('streams', 'NULL, ?, ?, ?, ?');
  const entries = insert('entries', '?, ?, ?, ?, ?, ?, ?, ?, ?');
  const changes = insert('changes', `${position('?', '?')}, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?`);
  const days = insert('days', '?, ?, ?');
  const records = prepareRecordWrites(db);
  let stream = 0;
  return (row) => {
    switch (row.type) {
      case 'store':
        return db.prepare('UPDATE store SET epoch = ?').run(row.epoch);
      case 'stream':
        return (stream = Number(
          streams.run(row.name, row.epoch, row.seq, row.meta && JSON.stringify(row.meta)).lastInsertRowid,
        ));
      case 'entry': {
        const { id, state, ucwid, start_time, end_time = null } = row.entry;
        const [proposer, span] = [
          state === 'proposed' ? ucwid : null,
          end_time === null ? null : spanOf(end_time - start_time),
        ];
        return entries.run(
          stream,
          start_time,
          row.arrival,
          id,
          row.seq,
          proposer,
          end_time,
          span,
          JSON.stringify(row.entry),
        );
      }
      case 'change': {
        const {
          seq,
          op,
          topic,
          was,
          erased,
          previous,
          request,
          entry,
          detail,
          payload = null,
          moved_from = null,
        } = row;
        const rest = [
          entry.updated,
          JSON.stringify(entry),
          detail ? JSON.stringify(detail) : null,
          payload,
          moved_from,
        ];
        return changes.run(
          stream,
          seq,
          op,
          topic,
          was,
          erased ? 1 : 0,
          previous,
          request ? `${stream} ${request}` : null,
          ...rest,
        );
      }
      case 'count':
        return days.run(stream, row.date, row.count);
      case 'record':
        return records.write(stream, [[row.key, row.value]]);
    }
  };
}

/** A file that cannot be read may hold anything. */
async function holdsStreams(file: string): Promise<boolean> {
  try {
    for await (const { type } of dump(file)) if (type === 'stream') return true;
    return false;
  } catch {
    return existsSync(file) || existsSync(`${file}-wal`);
  }
}

/** The caller holds the data folder. The new file takes the store's name only when it is whole. */
async function load(file: string, rows: AsyncIterable<ArchiveRow>, replace: boolean): Promise<void> {
  if (!replace && (await holdsStreams(file))) {
    throw new StartError(`${file} holds data. --force replaces it, and keeps it beside as ${file}.replaced.`);
  }
  const draft = `${file}.restoring`;
  const discard = (name: string): void =>
    SUFFIXES.forEach((suffix) => rmSync(name + suffix, { force: true }));
  discard(draft);
  const db = openDatabase(draft, { migrations: MIGRATIONS, synced: true });
  try {
    const insert = inserter(db);
    db.exec('BEGIN');
    for await (const row of rows) insert(row);
    db.exec('COMMIT');
    db.close();
  } catch (error) {
    db.close();
    discard(draft);
    throw error;
  }
  if (replace && existsSync(file)) {
    discard(`${file}.replaced`);
    for (const suffix of SUFFIXES)
      if (existsSync(file + suffix)) renameSync(file + suffix, `${file}.replaced${suffix}`);
  }
  discard(file);
  renameSync(draft, file);
  if (process.platform === 'win32') return;
  const folder = openSync(dirname(file), 'r');
  fsyncSync(folder);
  closeSync(folder);
}

export function sqliteArchive(file: string): Archive {
  return { dump: () => dump(file), load: (rows, replace) => load(file, rows, replace) };
}
