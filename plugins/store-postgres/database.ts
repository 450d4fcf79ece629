import type { Client } from 'pg';
import { durationMs, StartError, TmdError } from '../../core/index.js';
import type { PostgresConfig } from './config.js';

type Driver = typeof import('pg').default;

const INT8 = 20;
/** The client waits this much longer than the server, whose own timeout leaves no doubt about the outcome. */
const GRACE_MS = 1000;
const MAX_WAITING = 10_000;

/** The SQLSTATEs with which the server ends a connection. */
const FATAL = /^(08|57P|25P03)/;

/** A failure with nothing of the driver's attached: its errors carry the connection's settings and users' rows. */
export class PostgresError extends TmdError {
  constructor(
    /** For the operator. Clients do not get that of a broken connection, which may name hosts and accounts. */
    readonly reason: string,
    /** Present if the server refused the statement and the connection lives on. */
    readonly sqlState?: string,
  ) {
    super('UNAVAILABLE', sqlState ? `PostgreSQL: ${reason}` : 'PostgreSQL does not answer');
  }
}

function toFailure(error: unknown): PostgresError {
  if (error instanceof PostgresError) return error;
  const { message, code = '', severity } = error as { message: string; code?: string; severity?: string };
  return new PostgresError(message || code, severity && !FATAL.test(code) ? code : undefined);
}

/** Every statement is a short walk along an index. Without these, a plan made for an empty table would scan it when full. */
function sessionSettings({ schema }: PostgresConfig, timeout: number): string {
  return `SET search_path = "${schema}"; SET statement_timeout = ${timeout};
    SET default_transaction_isolation = 'read committed'; SET plan_cache_mode = force_generic_plan;
    SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_sort = off;
    SET jit = off; SET max_parallel_workers_per_gather = 0;
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'`;
}

const statementNames = new Map<string, string>();

/** One connection, for one statement at a time. It opens on first use, and again after it has broken. */
export class Connection {
  #client: Client | undefined;
  #fail: ((error: PostgresError) => void) | undefined;

  constructor(
    private readonly driver: Driver,
    private readonly config: PostgresConfig,
    private readonly timeout = durationMs(config.timeout),
    /** Hears of each notification on the schema's channel, and of the connection's end. */
    private readonly listener?: () => void,
  ) {}

  /** With `values`, the statement is prepared once. Rows are arrays. */
  async query<Row extends unknown[]>(text: string, values?: unknown[]): Promise<Row[]> {
    const late = setTimeout(() => this.drop('no answer in time'), this.timeout + GRACE_MS);
    try {
      return await new Promise<Row[]>((resolve, reject) => {
        this.#fail = reject;
        this.#send<Row>(text, values).then(resolve, reject);
      });
    } catch (error) {
      const failure = toFailure(error);
      if (!failure.sqlState) this.drop(failure.reason);
      throw failure;
    } finally {
      this.#fail = undefined;
      clearTimeout(late);
    }
  }

  /** Fails the statement under way, and waits for nothing. */
  drop(reason = 'the store is closed'): void {
    const client = this.#client;
    this.#client = undefined;
    this.#fail?.(new PostgresError(reason));
    client?.end().catch(() => {});
    client?.connection.stream.destroy();
  }

  async #send<Row extends unknown[]>(text: string, values?: unknown[]): Promise<Row[]> {
    const client = this.#client ?? (await this.#open());
    if (values && !statementNames.has(text)) statementNames.set(text, `tmd${statementNames.size}`);
    const name = values && statementNames.get(text);
    return (await client.query<Row>({ name, text, values, rowMode: 'array' })).rows;
  }

  async #open(): Promise<Client> {
    const { driver, config, listener } = this;
    const client = (this.#client = new driver.Client({
      connectionString: config.url,
      fallback_application_name: 'tmd',
      keepAlive: true,
      keepAliveInitialDelayMillis: 30_000,
    }));
    client.setTypeParser(INT8, Number);
    client.on('notification', () => listener?.());
    client.on('error', (error) => {
      if (this.#client !== client) return;
      this.drop(error.message);
      listener?.();
    });
    try {
      await client.connect();
      await client.query(sessionSettings(config, this.timeout));
      if (listener) await client.query(`LISTEN "${config.schema}"`);
    } catch (error) {
      throw new PostgresError((error as Error).message || 'the connection was refused');
    }
    return client;
  }
}

/** The connections of one process. */
export class Database {
  readonly #readers: Connection[];
  readonly #idle: Connection[];
  readonly #waiting: ((connection: Connection) => void)[] = [];
  readonly #writer: Connection;
  #outage: string | undefined;

  private constructor(
    private readonly driver: Driver,
    readonly config: PostgresConfig,
  ) {
    this.#readers = Array.from({ length: config.pool_size }, () => this.connection());
    this.#idle = [...this.#readers];
    this.#writer = this.connection();
  }

  static async of(config: PostgresConfig): Promise<Database> {
    const driver = await import('pg');
    return new Database(driver.default, config);
  }

  /** A connection outside the pool, which the caller drops. */
  connection(timeout?: number, listener?: () => void): Connection {
    return new Connection(this.driver, this.config, timeout, listener);
  }

  /** For an operator: what went wrong and where, with no password. */
  explain(error: unknown): unknown {
    if (!(error instanceof PostgresError)) return error;
    const { host, pathname } = new URL(this.config.url.replace('@/', '@localhost/'));
    return new StartError(
      `PostgreSQL: ${error.reason}. Check that the database at ${host}${pathname} is running, and that plugins.store-postgres.url is right.`,
    );
  }

  async query<Row extends unknown[]>(text: string, values: unknown[]): Promise<Row[]> {
    const deadline = performance.now() + durationMs(this.config.timeout);
    if (this.#waiting.length >= MAX_WAITING) throw new PostgresError('too many reads are waiting');
    const connection =
      this.#idle.pop() ?? (await new Promise<Connection>((take) => this.#waiting.push(take)));
    try {
      if (performance.now() > deadline) throw new PostgresError('no connection was free in time');
      return await this.#use<Row>(connection, text, values);
    } finally {
      const next = this.#waiting.shift();
      if (next) next(connection);
      else this.#idle.push(connection);
    }
  }

  /** One at a time, on a connection that reads cannot use up. */
  write<Row extends unknown[]>(text: string, values: unknown[]): Promise<Row[]> {
    return this.#use(this.#writer, text, values);
  }

  /** Fails what is under way, and all that follows until `resume`. */
  suspend(reason: string): void {
    this.#outage = reason;
    for (const connection of [...this.#readers, this.#writer]) connection.drop(reason);
  }

  resume(): void {
    this.#outage = undefined;
  }

  #use<Row extends unknown[]>(connection: Connection, text: string, values: unknown[]): Promise<Row[]> {
    return this.#outage ? Promise.reject(new PostgresError(this.#outage)) : connection.query(text, values);
  }
}
