import { randomUUID } from 'node:crypto';
import {
  durationMs,
  keptSecret,
  type Leases,
  type PluginContext,
  StartError,
  type Tenant,
  type Tokens,
} from '../../core/index.js';
import { type Connection, type Database, PostgresError } from './database.js';
import { FORMAT } from './format.js';

const RENEWALS_PER_LEASE = 6;
/** The part of a lease after which a process that could not renew it stops writing. */
const TRUSTED = 3 / 4;
/** In renewals. */
const LONGEST_REST = 64;
const LATE = 'the leases could not be renewed in time';

interface State {
  /** How many shards this process should have. */
  share: number;

  revision: number;
  tokens: [shard: number, token: number][];
}

/** Names the processes that follow one another on a data folder, of which only one can be alive. */
export function homeOf(data_dir: string): string {
  return keptSecret(data_dir, 'store-member');
}

export interface Membership {
  epoch: string;

  home: string;
  /** For a command that works on the store by itself: it takes every shard, or does not start. */
  alone: boolean;
  log: PluginContext['log'];
}

/** Renewals have their own connection and never wait for the tenant, so a busy process keeps its leases. */
export class PostgresLeases implements Leases {
  /** Why the last renewal failed. */
  #outage: string | undefined;
  readonly #id = randomUUID();
  readonly #ms: number;
  readonly #connection: Connection;
  /** What the tenant has, or is about to be told that it has. */
  readonly #held: Tokens = new Map();
  /** Shards that stay leased until the tenant has let go of them. */
  readonly #leaving = new Set<number>();
  #tenant: Tenant | undefined;
  #told: Promise<void> = Promise.resolve();
  #renewing: Promise<void> | undefined;
  #isDue = false;
  #revision: number | undefined;
  #isRefreshQueued = false;
  /** After a failed `gain`, the shards are left to others until then: twice as long each time. */
  #restUntil = 0;
  #failedGains = 0;
  #ticker: NodeJS.Timeout | undefined;
  #lapse: NodeJS.Timeout | undefined;

  constructor(
    private readonly db: Database,
    private readonly membership: Membership,
  ) {
    this.#ms = durationMs(db.config.lease);
    this.#connection = db.connection(Math.ceil(this.#ms / 3), () => this.#poke());
  }

  get isLeader(): boolean {
    return this.#held.has(0) && !this.#outage;
  }

  get problem(): string | undefined {
    if (this.#outage) return `The store is away. ${this.#outage}.`;
    return this.#isResting ? 'Storage could not take on its streams. The log says why.' : undefined;
  }

  get #isResting(): boolean {
    return performance.now() < this.#restUntil;
  }

  async start(tenant: Tenant): Promise<void> {
    this.#tenant = tenant;
    try {
      await (this.#renewing = this.#renew(this.membership.alone ? 'alone' : 'first'));
    } catch (error) {
      this.#tenant = undefined;
      this.#connection.drop();
      throw this.db.explain(error);
    }
    this.#renewing = undefined;
    this.#ticker = setInterval(() => this.#poke(), this.#ms / RENEWALS_PER_LEASE).unref();
    if (this.#isDue) this.#poke();
    await this.#told;
  }

  async stop(): Promise<void> {
    if (!this.#tenant) return;
    this.#tenant = undefined;
    clearInterval(this.#ticker);
    if (this.#outage) this.#connection.drop();
    await this.#renewing;
    clearTimeout(this.#lapse);
    this.#held.clear();
    // If this fails, the leases run out.
    if (!this.#outage) await this.#connection.query('CALL leave($1)', [this.#id]).catch(() => {});
    this.#connection.drop();
  }

  #poke(): void {
    this.#isDue = true;
    if (this.#tenant) this.#renewing ??= this.#renewWhileDue().finally(() => (this.#renewing = undefined));
  }

  async #renewWhileDue(): Promise<void> {
    while (this.#isDue && this.#tenant) {
      this.#isDue = false;

      try {
        await this.#renew(this.#isResting ? 'resting' : 'willing');
      } catch (error) {
        return this.#report(error as PostgresError);
      }
    }
  }

  async #renew(stance: 'first' | 'alone' | 'willing' | 'resting'): Promise<void> {
    const { home, epoch } = this.membership;
    const kept = new Set([...this.#held.keys(), ...this.#leaving]);
    const sent = performance.now();
    const values = [this.#id, home, stance, this.#ms, [...kept], epoch, FORMAT];
    const [row] = await this.#connection.query<[State | null]>(
      'CALL renew($1, $2, $3, $4, $5, $6, $7, NULL)',
      values,
    );
    const state = row![0];
    if (!state)
      throw new StartError(
        'The PostgreSQL store is in use by a running server. Give its address with --url.',
      );
    // The database counts from a later moment than `sent`, so this end is the earlier one.
    const left = sent + this.#ms * TRUSTED - performance.now();
    if (left <= 0) throw new PostgresError(LATE);
    clearTimeout(this.#lapse);
    this.#lapse = setTimeout(() => this.#lapsed(), left).unref();
    this.db.resume();
    this.#report(undefined);
    this.#follow(state, kept);
  }

  #follow({ share, revision, tokens }: State, kept: Set<number>): void {
    const leased = new Map(tokens);
    this.#lose([...this.#held.keys()].filter((shard) => leased.get(shard) !== this.#held.get(shard)));
    // One that was kept but is not held has been given up meanwhile. It comes back only under a new token.
    this.#gain(new Map(tokens.filter(([shard]) => !kept.has(shard))));
    if (!this.membership.alone) this.#lose([...this.#held.keys()].sort((a, b) => a - b).slice(share));
    if (revision === this.#revision || this.#isRefreshQueued) return;
    this.#isRefreshQueued = true;
    this.#tell(async (tenant) => {
      this.#isRefreshQueued = false;
      this.#revision = revision;
      await tenant.redefined().catch((error) => {
        this.#revision = undefined;
        throw error;
      });
    });
  }

  #gain(tokens: Tokens): void {
    if (tokens.size === 0) return;
    for (const [shard, token] of tokens) this.#held.set(shard, token);
    this.#tell(async (tenant) => {
      try {
        await tenant.gain(tokens);
        this.#failedGains = 0;
      } catch (error) {
        for (const [shard, token] of tokens) if (this.#held.get(shard) === token) this.#held.delete(shard);
        const renewals = Math.min(2 ** this.#failedGains++, LONGEST_REST);
        this.#restUntil = performance.now() + (renewals * this.#ms) / RENEWALS_PER_LEASE;
        throw error;
      }
    });
  }

  #lose(shards: number[]): void {
    if (shards.length === 0) return;
    for (const shard of shards) {
      this.#held.delete(shard);
      this.#leaving.add(shard);
    }
    this.#tell(async (tenant) => {
      try {
        await tenant.lose(shards);
      } finally {
        for (const shard of shards) this.#leaving.delete(shard);
        this.#poke();
      }
    });
  }

  /** Suspending fails any read that the tenant is waiting for, so that it hears of the loss in time. */
  #lapsed(): void {
    if (!this.#outage) this.#report(new PostgresError(LATE));
    this.db.suspend(LATE);
    this.#lose([...this.#held.keys()]);
  }

  #tell(call: (tenant: Tenant) => Promise<void>): void {
    this.#told = this.#told
      .then(() => this.#tenant && call(this.#tenant))
      .catch((error) => this.membership.log.error({ err: error }, 'storage could not follow its leases'));
  }

  #report(error: PostgresError | undefined): void {
    const { log } = this.membership;
    if (error && error.message !== this.#outage && this.#tenant)
      log.error(`PostgreSQL is away: ${error.reason}`);
    if (!error && this.#outage) log.info('PostgreSQL is back');
    this.#outage = error?.message;
  }
}
