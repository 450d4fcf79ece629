import { StartError } from '../../core/index.js';
import type { Connection } from './database.js';
import { ROUTINES, STORE_LOCK } from './routines.js';
import { TABLES } from './tables.js';

/** A store's format is the number of these that have run on it. One that is released never changes. */
const MIGRATIONS = [TABLES + ROUTINES];
export const FORMAT = MIGRATIONS.length;
const OLDEST_SERVER = 13;

/** 0 where there is no store. */
export async function formatOf(connection: Connection, schema: string): Promise<number> {
  const tables = await connection.query(
    `SELECT FROM pg_tables WHERE schemaname = '${schema}' AND tablename = 'store'`,
  );
  if (tables.length === 0) return 0;
  const [row] = await connection.query<[number]>('SELECT format FROM store');
  if (row![0] > FORMAT) {
    throw new StartError(
      `The schema "${schema}" has format ${row![0]}, from a newer release. This one reads up to format ${FORMAT}. Upgrade tmd.`,
    );
  }
  return row![0];
}

async function requireFitServer(connection: Connection): Promise<void> {
  const [row] = await connection.query<[number, string]>(
    `SELECT current_setting('server_version_num')::int / 10000, current_setting('server_encoding')`,
  );
  const [version, encoding] = row!;
  if (version < OLDEST_SERVER)
    throw new StartError(
      `store-postgres needs PostgreSQL ${OLDEST_SERVER} or later, and this is ${version}.`,
    );
  if (encoding !== 'UTF8')
    throw new StartError(`The database has the encoding ${encoding}. Create one with ENCODING 'UTF8'.`);
}

/** Brings the schema to this release's format, and resolves to the store's epoch. */
export async function migrate(connection: Connection, schema: string): Promise<string> {
  await requireFitServer(connection);
  if ((await formatOf(connection, schema)) < FORMAT) {
    await connection.query(
      `BEGIN; SET LOCAL idle_in_transaction_session_timeout = '5s'; SELECT pg_advisory_xact_lock(${STORE_LOCK})`,
    );
    // CREATE SCHEMA IF NOT EXISTS needs the right to create one even if it exists.
    const schemas = await connection.query(`SELECT FROM pg_namespace WHERE nspname = '${schema}'`);
    if (schemas.length === 0) await connection.query(`CREATE SCHEMA "${schema}"`);
    const pending = MIGRATIONS.slice(await formatOf(connection, schema));
    await connection.query(`${pending.join('')} UPDATE store SET format = ${FORMAT}; COMMIT`);
  }
  return (await connection.query<[string]>('SELECT epoch FROM store'))[0]![0];
}
