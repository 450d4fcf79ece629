import {
  type Bus,
  type Call,
  type Commit,
  durationMs,
  type PluginContext,
  type Storage,
  type Store,
  type Tenant,
  TmdError,
} from '../../core/index.js';
import type { StorageConfig } from './config.js';
import type { TimeManagedDataEndpoint } from './endpoint.js';
import { Housekeeping } from './housekeeping.js';
import { MonthUpdates } from './month-updates.js';
import { MonthViews } from './month-views.js';
import { OPERATIONS } from './operations.js';
import { PLAN_PREFIX } from './plans.js';
import { Reads } from './reads.js';
import { fromJson } from './records.js';
import { Requests } from './requests.js';
import { Scheduler } from './scheduler.js';
import { Scopes } from './scopes.js';
import { Snapshots } from './snapshots.js';
import { movedAway, type Stream } from './stream.js';
import { Streams } from './streams.js';
import { TIMER_PREFIX } from './timers.js';

/** The parts behind the endpoint, wired to the store and the bus. */
export class Engine {
  readonly store: Store;
  readonly bus: Bus;
  readonly streams: Streams;
  readonly requests: Requests;
  readonly reads: Reads;
  readonly months: MonthViews;
  readonly monthUpdates: MonthUpdates;
  readonly scheduler: Scheduler;
  readonly scopes: Scopes;
  readonly snapshots = new Snapshots(this);
  readonly #housekeeping = new Housekeeping(this);
  /** How many have been committed since the start, in all streams. */
  changes = 0;
  #serving = false;

  constructor(
    readonly endpoint: TimeManagedDataEndpoint,
    readonly context: PluginContext<StorageConfig>,
  ) {
    const { config, clock, log, agendas, settings } = context;
    const store = (this.store = context.use('store'));
    this.bus = context.use('bus');
    const [metrics] = context.all('metrics');
    const timeCommit = metrics?.timer({
      name: 'commit_seconds',
      help: 'How long a commit takes, with its sync.',
    });
    metrics?.counter({ name: 'changes_total', help: 'Committed changes.' }, () => this.changes);
    metrics?.gauge({ name: 'waiting_requests', help: "Requests that wait for their streams' writers." }, () =>
      [...this.streams.stored()].reduce((sum, { writer }) => sum + writer.waiting, 0),
    );
    this.streams = new Streams({
      store,
      config,
      clock,
      log,
      agendas,
      configured: settings.streams,
      committed: (stream, commit, seconds) => {
        timeCommit?.(seconds);
        this.changes += commit.changes.length;
        this.#committed(stream, commit);
      },
      surfaced: () => this.bus.emit({ type: 'resync' }),
      doubted: (stream) => this.scheduler.recheck(stream),
      redefined: () => this.#announceCatalog(),
    });
    this.requests = new Requests(this);
    this.scheduler = new Scheduler(store, context);
    this.scheduler.on(PLAN_PREFIX, (batch, value) => this.requests.runPlan(batch, fromJson(value)));
    this.reads = new Reads(store);
    this.months = new MonthViews(this);
    this.scopes = new Scopes(this);
    this.scheduler.on(TIMER_PREFIX, (batch, value) => this.scopes.runTimer(batch, fromJson(value)));
    this.monthUpdates = new MonthUpdates(durationMs(config.month_update_interval), (stream, start) =>
      this.#announceMonth(stream, start),
    );
  }

  /** No call is served, and no relay hears of the streams, before `prepare` is done. */
  async start(prepare: () => Promise<unknown>): Promise<Storage> {
    await this.streams.load();
    await prepare();
    await this.scheduler.start(this.streams.stored());
    this.#housekeeping.start();
    this.#serving = true;
    this.bus.serve((call) => this.#handle(call));
    this.#announceCatalog();
    await this.store.leases?.start(this.#tenant()).catch(async (error) => {
      await this.close();
      throw error;
    });
    return {
      streams: () => this.streams.list().map(({ context }) => context),
      isLeader: () => this.streams.tokens?.has(0) ?? true,
    };
  }

  async close(): Promise<void> {
    this.#serving = false;
    await this.streams.settle(Promise.all([this.scheduler.close(), this.#housekeeping.close()]));
    await this.monthUpdates.close();
    await this.store.leases?.stop();
  }

  #tenant(): Tenant {
    const { streams, scheduler } = this;
    const lose = async (shards: number[]): Promise<void> => {
      const lost = streams.lose(shards);
      this.#announceCatalog();
      await lost;
    };
    return {
      lose,
      redefined: () => streams.refresh(),
      gain: async (tokens) => {
        try {
          await scheduler.adopt(await streams.gain(tokens));
        } catch (error) {
          await lose([...tokens.keys()]);
          throw error;
        }
        this.#announceCatalog();
        // The last owner may have committed changes that it never announced.
        this.bus.emit({ type: 'resync' });
      },
    };
  }

  async #handle(call: Call): Promise<unknown> {
    try {
      if (!this.#serving) throw new TmdError('UNAVAILABLE', 'Storage is shutting down.');
      if (!Object.hasOwn(OPERATIONS, call.op))
        throw new TmdError('NOT_FOUND', `Storage has no operation "${call.op}".`);
      return await OPERATIONS[call.op as keyof typeof OPERATIONS](this, call as never);
    } catch (error) {
      // What a former owner says of a stream may be out of date.
      if (call.stream !== '' && !this.streams.owns(call.stream)) throw movedAway(call.stream);
      throw TmdError.from(error, this.context.log);
    }
  }

  #announceCatalog(): void {
    if (!this.#serving) return;
    const { streams, endpoint } = this;
    const catalog = {
      streams: streams.policies(),
      topics: [...endpoint.handlers.keys()],
      shards: streams.tokens && [...streams.tokens],
    };
    this.bus.emit({ type: 'catalog', catalog });
  }

  #committed(stream: Stream, commit: Commit): void {
    const { changes, epoch } = commit;
    this.scheduler.committed(stream, commit);
    try {
      for (const { entry, previous } of changes) {
        this.monthUpdates.touch(stream, entry.start_time);
        if (previous) this.monthUpdates.touch(stream, previous.start_time);
      }
      for (const [date] of commit.counts)
        this.monthUpdates.touch(stream, stream.context.calendar.parse(date, 'date'));
      if (changes.some(({ payload }) => payload)) {
        this.bus.emit({ type: 'grown', stream: stream.name });
      } else if (changes.length > 0) {
        this.bus.emit({
          type: 'changes',
          stream: stream.name,
          epoch,
          changes: changes.map((change) => stream.toFeed(change)),
        });
      }
    } catch (error) {
      // The commit stands, so its writers must still hear that it succeeded.
      this.context.log.error({ err: error, stream: stream.name }, 'changes could not be announced');
      this.bus.emit({ type: 'grown', stream: stream.name });
    }
  }

  async #announceMonth(stream: Stream, start_time: number): Promise<void> {
    try {
      const publishable = await this.endpoint.get_publishable({ stream: stream.context, start_time });
      if (publishable) await this.endpoint.ws_publisher(publishable);
    } catch (error) {
      this.context.log.error({ err: error, stream: stream.name }, 'a month could not be announced');
    }
  }
}
