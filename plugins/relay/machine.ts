import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import {
  type Bus,
  type BusEvent,
  CLOSE_CODES,
  type Credentials,
  durationMs,
  type Fields,
  type Grant,
  type Identity,
  keptSecret,
  type MaybePromise,
  type Metrics,
  type Peer,
  type PluginContext,
  type Relay,
  type Result,
  TmdError,
  type Wire,
} from '../../core/index.js';
import { Aliases } from './aliases.js';
import { Callers, withoutSecrets } from './callers.js';
import { channelKey, type Subscription } from './channel.js';
import type { RelayConfig } from './config.js';
import { Connection, type ConnectionHost } from './connection.js';
import { Exchange } from './dispatch.js';
import { Hub } from './hub.js';
import { encode, requireDepth } from './json.js';
import { Outbox } from './outbox.js';
import { Publisher } from './publish.js';
import { type Allowance, rateLimiter } from './rate-limit.js';
import { RecentWindows } from './recent.js';
import { Rules } from './rules.js';
import { Span } from './span.js';
import type { Publication, TimeManagedData } from './time-managed-data.js';

const SAVE_INTERVAL_MS = 1000;
/** How soon after its credentials run out a subscription is checked again. */
const EXPIRY_INTERVAL_MS = 250;
const TRACKED_ADDRESSES = 100_000;
/** At a stop: how long requests have to finish, and then how long clients have to hang up. */
const FINISH_MS = 3000;
const HANG_UP_MS = 1000;

/** The parts behind `TimeManagedData`, and the service that transports use. */
export class Machine implements Relay, ConnectionHost {
  readonly config: RelayConfig;
  readonly maxFrameBytes: number;
  readonly recentMs: number;
  readonly bus: Bus | undefined;
  readonly outbox = new Outbox();
  readonly rules: Rules;
  readonly hub: Hub;
  /** Present where there may be other relays. */
  readonly span: Span | undefined;
  readonly recent: RecentWindows;
  readonly callers: Callers;
  readonly aliases: Aliases;
  readonly publisher = new Publisher(this);
  readonly #connections = new Set<Connection>();
  readonly #addresses = new LRUCache<string, Allowance>({
    maxSize: TRACKED_ADDRESSES,
    sizeCalculation: () => 1,
  });
  readonly #spend: (allowance: Allowance) => void;
  readonly #timers: NodeJS.Timeout[] = [];
  #accepted = 0;
  #received = 0;
  #stopping = false;

  constructor(
    readonly relay: TimeManagedData,
    readonly context: PluginContext<RelayConfig>,
  ) {
    const config = (this.config = context.config);
    const session = context.use('session');
    this.maxFrameBytes = config.max_frame_bytes;
    this.recentMs = durationMs(config.recent.max_age);
    [this.bus] = context.all('bus');
    this.rules = new Rules(config, session.trusting);
    this.span = this.bus?.relays && new Span(this, this.bus.relays);
    // Relays may share their key-value store.
    const namespace = this.span ? `recent-${keptSecret(context.settings.data_dir, 'relay-id')}` : 'recent';
    this.recent = new RecentWindows(config.recent, this.recentMs, context.use('kv').open(namespace));
    this.callers = new Callers(session, relay, context.clock);
    this.aliases = new Aliases(config.fields);
    this.hub = new Hub(this.rules, this.aliases, this.outbox, this.bus, this.span);
    this.#spend = rateLimiter(config.rate_limit);
  }

  start(): void {
    this.rules.adopt(this.bus?.catalog());
    this.bus?.listen((event) => this.#hear(event));
    this.span?.start();
    for (const metrics of this.context.all('metrics')) this.#measure(metrics);
    this.#timers.push(
      setInterval(() => this.#recheckExpired(), EXPIRY_INTERVAL_MS).unref(),
      setInterval(() => this.#heartbeat(), durationMs(this.config.heartbeat)).unref(),
      setInterval(() => this.guard(() => this.#keepHouse()), SAVE_INTERVAL_MS).unref(),
    );
  }

  /** Answers what is under way, then closes every connection. */
  async stop(): Promise<void> {
    this.#stopping = true;
    this.#timers.forEach(clearInterval);
    this.span?.stop();
    await this.#waitWhile(() => [...this.#connections].some(({ isBusy }) => isBusy), FINISH_MS);
    this.outbox.flush();
    for (const connection of this.#connections)
      connection.close(CLOSE_CODES.shutting_down, 'The server is stopping.', HANG_UP_MS);
    await this.#waitWhile(() => this.#connections.size > 0, 2 * HANG_UP_MS);
  }

  get connectionCount(): number {
    return this.#connections.size;
  }

  get renamedTopics(): Fields {
    return this.config.topics;
  }

  accept(wire: Wire, credentials: Credentials): Peer {
    const connection = new Connection(this, wire, ++this.#accepted, credentials);
    this.#connections.add(connection);
    if (this.#stopping) {
      connection.close(CLOSE_CODES.shutting_down, 'The server is stopping.', HANG_UP_MS);
    } else if (this.#connections.size > this.config.max_connections) {
      connection.close(CLOSE_CODES.server_full, 'The server is full (relay.max_connections).', HANG_UP_MS);
    }
    return connection;
  }

  handle(connection: Connection, text: string): Promise<void> {
    return new Exchange(this, connection, text).run();
  }

  closed(connection: Connection): void {
    this.#connections.delete(connection);
    for (const subscription of connection.subscriptions.values()) this.hub.end(subscription);
  }

  admitMessage(allowance: Allowance): void {
    this.#received++;
    if (this.#stopping) throw new TmdError('UNAVAILABLE', 'The server is stopping.');
    this.#spend(allowance);
  }

  async admit(credentials: Credentials, address: string): Promise<Grant> {
    const allowance = this.#addresses.get(address) ?? { refilled: 0 };
    this.#addresses.set(address, allowance);
    this.admitMessage(allowance);
    return this.callers.identify(credentials);
  }

  async request(
    who: Identity,
    topic: string,
    stream: string,
    message: Fields,
    token?: string,
  ): Promise<Result<'request'>> {
    requireDepth(message, this.config.max_depth);
    const publication = withoutSecrets(
      {
        ...message,
        topic: this.rules.wireName(topic),
        _m_path: stream,
      },
      token,
    ) as Publication;
    return (await this.publisher.data(who, publication, JSON.stringify(message).length)).answer;
  }

  newGuest(): Promise<Identity & { guest_token: string }> {
    return this.callers.newGuest();
  }

  invitesGuest(who: Identity, stream: string): boolean {
    return who.ucwid === '' && this.rules.stream(stream)?.access.write === 'guest';
  }

  /** Gives a connection other credentials, which its subscriptions take on too. */
  async reidentify(connection: Connection, credentials: Credentials): Promise<void> {
    connection.credentials = credentials;
    for (const subscription of [...connection.subscriptions.values()]) await this.#recheck(subscription);
  }

  /** Runs an overridable method whose failure must not undo what has been done already. */
  guard(hook: () => MaybePromise<unknown>): void {
    try {
      const result = hook();
      if (result instanceof Promise) result.catch((error) => this.#logHook(error));
    } catch (error) {
      this.#logHook(error);
    }
  }

  /** Identifies a subscriber afresh, and ends the subscription if it may no longer have it. */
  async #recheck(subscription: Subscription): Promise<void> {
    const { connection, credentials } = subscription;
    const presented = connection.credentials;
    try {
      const who = await this.callers.of(connection, credentials);
      if (connection.credentials === presented) this.hub.review(subscription, who);
    } catch (error) {
      if (connection.credentials === presented)
        this.hub.end(subscription, TmdError.from(error, this.context.log));
    }
  }

  #recheckExpired(): void {
    const now = this.context.clock();
    for (const subscription of this.hub.expiring) {
      if (subscription.who.until! > now) continue;
      this.hub.expiring.delete(subscription);
      void this.#recheck(subscription);
    }
  }

  #logHook(error: unknown): void {
    this.context.log.error({ err: error }, 'a method of the relay failed');
  }

  #hear(event: BusEvent): void {
    const { hub, rules } = this;
    switch (event.type) {
      case 'changes':
        return hub.feeds.get(event.stream)?.take(event.epoch, event.changes);
      case 'grown':
        return void hub.feeds
          .get(event.stream)
          ?.sync()
          .catch(() => {});
      case 'notice': {
        const topic = rules.wireName(event.topic);
        return hub.publish(topic, event.stream, () =>
          encode({ ...event.message, topic, _m_path: event.stream }),
        );
      }
      case 'removed':
        this.recent.removeByPrefix(channelKey('', event.stream));
        return hub.breakFeed(event.stream, new TmdError('HISTORY_GONE', 'The stream has been removed.'));
      case 'catalog':
        rules.adopt(this.bus!.catalog());
        for (const { subscriptions } of this.#connections)
          subscriptions.forEach((subscription) => hub.review(subscription));
        return;
      case 'resync':
        // A feed that cannot be read now is read again at the next resync.
        for (const feed of hub.feeds.values()) feed.sync().catch(() => {});
    }
  }

  #measure(metrics: Metrics): void {
    const sum = (read: (connection: Connection) => number) => (): number =>
      [...this.#connections].reduce((total, connection) => total + read(connection), 0);
    metrics.gauge({ name: 'connections', help: 'Open client connections.' }, () => this.#connections.size);
    metrics.gauge(
      { name: 'subscriptions', help: 'Their subscriptions.' },
      sum(({ subscriptions }) => subscriptions.size),
    );
    metrics.gauge(
      { name: 'unsent_bytes', help: 'What they have yet to read.' },
      sum(({ wire }) => wire.socket.writableLength),
    );
    metrics.counter(
      { name: 'messages_received_total', help: 'Messages and API requests from clients.' },
      () => this.#received,
    );
    metrics.counter(
      { name: 'deliveries_total', help: 'Messages sent live to subscribers.' },
      () => this.outbox.deliveries,
    );
    metrics.counter(
      { name: 'slow_readers_total', help: 'Connections closed for reading too slowly.' },
      () => this.outbox.slowReaders,
    );
  }

  #heartbeat(): void {
    for (const connection of this.#connections) connection.heartbeat();
  }

  async #keepHouse(): Promise<void> {
    await this.relay.remove_old_messages(this.context.clock() - this.recentMs);
    if (!this.recent.isSaved) await this.relay.serialize();
  }

  async #waitWhile(condition: () => boolean, ms: number): Promise<void> {
    for (const deadline = performance.now() + ms; condition() && performance.now() < deadline;)
      await sleep(5);
  }
}
