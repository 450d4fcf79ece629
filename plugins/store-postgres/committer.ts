import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Fields, shardOf, TmdError } from '../../core/index.js';
import type { Database, PostgresError } from './database.js';
import { Attachments } from './orders.js';

/** A group ends at either bound. */
const GROUP_ORDERS = 256;
const GROUP_BYTES = 4 << 20;
/** The classes of SQLSTATE that one order's content can cause: bad data, a broken constraint, a limit. */
const OWN_FAULT = /^(22|23|54)/;

interface Waiting {
  stream: string;
  token: number | undefined;
  encode(blob: Attachments): Fields;
  resolve(): void;
  reject(error: unknown): void;
  /** Its group has failed, and it may be the cause. */
  alone?: boolean;
}

/** Sends the orders of all streams, one statement at a time. Those that wait together share it, and its sync. */
export class Committer {
  /** Each stream has at most one order here. */
  readonly #queue: Waiting[] = [];
  /** By shard: the last attempt whose answer was lost. */
  readonly #doubts = new Map<number, [token: number, attempt: number]>();
  #attempts = 0;
  #isDraining = false;

  constructor(private readonly db: Database) {}

  send(stream: string, token: number | undefined, encode: Waiting['encode']): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#queue.push({ stream, token, encode, resolve, reject });
      if (!this.#isDraining) void this.#drain();
    });
  }

  /** Once this resolves, a commit to the stream whose answer was lost has either landed or never will. */
  async settle(stream: string): Promise<void> {
    const shard = shardOf(stream);
    const doubt = this.#doubts.get(shard);
    if (!doubt) return;
    await this.db.query('CALL void_attempts($1, $2, $3)', [shard, ...doubt]);
    if (this.#doubts.get(shard) === doubt) this.#doubts.delete(shard);
  }

  async #drain(): Promise<void> {
    this.#isDraining = true;
    while (this.#queue.length > 0) {
      await nextTurn();
      await this.#sendGroup();
    }
    this.#isDraining = false;
  }

  async #sendGroup(): Promise<void> {
    const blob = new Attachments();
    const group: Waiting[] = [];
    const orders: string[] = [];
    let bytes = 0;
    while (this.#queue.length > 0 && group.length < GROUP_ORDERS && bytes + blob.size < GROUP_BYTES) {
      const waiting = this.#queue.shift()!;
      try {
        orders.push(JSON.stringify(waiting.encode(blob)));
        bytes += orders.at(-1)!.length;
        group.push(waiting);
      } catch (error) {
        waiting.reject(error);
      }
      if (waiting.alone) break;
    }
    if (group.length === 0) return;
    const attempt = ++this.#attempts;
    try {
      const values = [`[${orders}]`, blob.joined(), attempt];
      const [row] = await this.db.write<[(string | null)[]]>('CALL apply_orders($1, $2, $3, NULL)', values);
      row![0].forEach((refusal, at) =>
        refusal === null ? group[at]!.resolve() : group[at]!.reject(new TmdError('UNAVAILABLE', refusal)),
      );
    } catch (error) {
      this.#failed(group, attempt, error as PostgresError);
    }
  }

  #failed(group: Waiting[], attempt: number, error: PostgresError): void {
    if (group.length > 1 && OWN_FAULT.test(error.sqlState ?? '')) {
      this.#queue.unshift(...group.map((waiting) => ({ ...waiting, alone: true })));
      return;
    }
    for (const { stream, token, reject } of group) {
      const shard = shardOf(stream);
      const isCurrent = token !== undefined && token >= (this.#doubts.get(shard)?.[0] ?? 0);
      if (!error.sqlState && isCurrent) this.#doubts.set(shard, [token, attempt]);
      reject(error);
    }
  }
}
