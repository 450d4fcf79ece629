import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import {
  type Bus,
  type BusEvent,
  type Call,
  type Catalog,
  durationMs,
  type FeedPosition,
  type PluginContext,
  TmdError,
} from '../../core/index.js';
import type { NatsConfig } from './config.js';
import { Courier, type Routes } from './courier.js';
import { readHeads, StreamEvents } from './events.js';
import { gather } from './gather.js';
import { KnownStorages } from './known.js';
import type { Frame, RemoteCall } from './line.js';
import { Lines } from './lines.js';
import { Owners } from './owners.js';
import { NatsRelays } from './relays.js';
import { type Member, Roster, type RosterMessage } from './roster.js';
import { Subjects } from './subjects.js';
import type { Wire } from './wire.js';

const BEATS_PER_CHECK = 2;

type Handler = (call: Call) => Promise<unknown>;
type Message = Frame | RosterMessage | { type: 'event'; event: BusEvent } | { type: 'forget'; home: string };

/** The same in every role: a process is storage, a relay or an index by what its plugins ask of the bus. */
export class NatsBus implements Bus, Routes {
  readonly subjects: Subjects;
  readonly roster: Roster;
  readonly lines: Lines;
  readonly courier: Courier;
  readonly relays = new NatsRelays(this);
  owners: Owners;
  readonly #events = new StreamEvents(this);
  readonly #known: KnownStorages;
  readonly #listeners: ((event: BusEvent) => void)[] = [];
  readonly #offers = new Map<string, Handler>();
  readonly #heartbeatMs: number;
  #storage: Handler | undefined;
  #timer: NodeJS.Timeout | undefined;
  /** Set while the other processes are given time to answer this one's greeting. */
  #settling: Promise<void> | undefined;

  constructor(
    readonly context: PluginContext<NatsConfig>,
    readonly wire: Wire,
    self: Member,
  ) {
    const { config, settings, log } = context;
    const subjects = (this.subjects = new Subjects(config.prefix));
    this.#heartbeatMs = durationMs(config.heartbeat);
    this.#known = new KnownStorages(settings.data_dir, log);
    this.owners = new Owners(this.#known.update([]));
    this.lines = new Lines(wire, subjects, log, (call) => this.#answer(call));
    this.courier = new Courier(wire.id, this.lines, this, config);
    this.roster = new Roster(self, wire, subjects, {
      revised: (member, isBack) => this.#revised(member, isBack),
      left: (member) => this.#left(member),
    });
    for (const subject of [subjects.everyone, subjects.process(wire.id)])
      wire.subscribe<Message>(subject, (from, message) => this.#hear(from, message));
  }

  /** Why this process cannot know who else is there. */
  get problem(): string | undefined {
    return this.wire.problem ?? (this.#settling && 'This process has only just connected to NATS.');
  }

  /** Resolves once the others have been heard, or NATS has proved to be down. */
  async start(): Promise<void> {
    let beats = 0;
    this.#timer = setInterval(() => {
      this.roster.beat(this.#events.digests);
      this.lines.beat();
      if (++beats % BEATS_PER_CHECK === 0) this.#events.check();
    }, this.#heartbeatMs).unref();
    await this.wire.start(() => (this.wire.isUp ? this.#connected() : this.lines.close()));
    await this.#settling;
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    this.#listeners.length = 0;
    // The other plugins have stopped by now, and their last answers are on their way here.
    await nextTurn();
    this.courier.close();
    this.lines.close();
    this.roster.leave();
    await this.wire.close();
  }

  call: Bus['call'] = (call) => this.courier.send(call) as never;

  gather: Bus['gather'] = (call) => gather(this, { ...call, stream: '' }) as never;

  offer: Bus['offer'] = (op, handle) => {
    if (op === 'publishers') this.#events.followAll();
    this.provide(op, handle as never);
  };

  catalog(): Catalog {
    return this.owners.catalog;
  }

  listen(listener: (event: BusEvent) => void): void {
    this.#listeners.push(listener);
  }

  watch(stream: string, position: FeedPosition): () => void {
    return this.#events.watch(stream, position);
  }

  serve(handle: Handler): void {
    this.#storage = handle;
  }

  emit(event: BusEvent): void {
    if (event.type === 'catalog') return this.roster.revise({ catalog: event.catalog });
    if (event.type === 'removed' || event.type === 'resync') this.#broadcast({ type: 'event', event });
    else this.#events.send(event);
    this.tell(event);
  }

  provide(op: string, handle: Handler): void {
    this.#offers.set(op, handle);
    this.roster.revise({ offers: [...this.#offers.keys()] });
  }

  /** Gives an event to the plugins of this process. */
  tell(event: BusEvent): void {
    for (const listener of this.#listeners) listener(event);
  }

  ownerOf(stream: string): string | undefined {
    const owner = this.owners.of(stream);
    return owner === this.wire.id || !this.problem ? owner : undefined;
  }

  absence(stream: string): string {
    const name = JSON.stringify(stream.slice(0, 140));
    if (this.owners.isDisputed(stream))
      return `Two storages with separate stores define ${name}. Take it out of one, or let them share PostgreSQL.`;
    return `${this.problem ?? `The storage of ${name} is away.`} Try again shortly.`;
  }

  /** Makes every process stop waiting for a storage that is gone for good. */
  forget(home: string): void {
    this.#broadcast({ type: 'forget', home });
    this.#hear(this.wire.id, { type: 'forget', home });
  }

  #broadcast(message: Message): void {
    this.wire.send(this.subjects.everyone, message);
  }

  #hear(from: string, message: Message): void {
    if ('line' in message) return this.lines.hear(from, message);
    if (message.type === 'event') return this.tell(message.event);
    if (message.type === 'forget') {
      this.#known.forget(message.home);
      return this.#reckon();
    }
    if (message.type === 'beat') this.#events.expect(from, message.digests);
    this.roster.hear(from, message);
  }

  async #answer({ revision, ...call }: RemoteCall): Promise<unknown> {
    const handle = this.#offers.get(call.op) ?? this.#storage;
    if (!handle) throw new TmdError('UNAVAILABLE', 'Storage has not started yet.');
    if (call.op === 'heads') return readHeads(handle, call.args as string[]);
    const answer = await handle(call as Call);
    if (revision === undefined || revision === this.roster.self.revision) return answer;
    throw new TmdError('UNAVAILABLE', 'Streams are moving between storage processes. Try again shortly.');
  }

  #connected(): void {
    const settling = (this.#settling = sleep(this.#heartbeatMs / 4).then(() => {
      if (this.#settling !== settling) return;
      this.#settling = undefined;
      this.courier.review();
      this.tell({ type: 'resync' });
      this.relays.member?.rejoined();
    }));
    this.roster.revise({ connections: this.roster.self.connections + 1 });
  }

  #revised(member: Member, isBack: boolean): void {
    const isNewStorage = member.catalog && !this.owners.storages.some(({ id }) => id === member.id);
    if (member.catalog) this.#reckon();
    if (member.catalog && (isBack || isNewStorage)) this.tell({ type: 'resync' });
    if (isBack) this.relays.member?.rejoined();
  }

  #left({ id, label, catalog }: Member): void {
    this.context.log.info(`the process at ${label} has left`);
    this.wire.forget(id);
    this.#events.forget(id);
    this.lines.close(id);
    if (catalog) this.#reckon();
    this.relays.member?.left();
  }

  #reckon(): void {
    const before = this.owners;
    const { catalog, disputed } = (this.owners = new Owners(this.#known.update(this.roster.members)));
    for (const name of disputed) if (!before.disputed.has(name)) this.context.log.error(this.absence(name));
    this.courier.review();
    if (JSON.stringify(catalog) !== JSON.stringify(before.catalog)) this.tell({ type: 'catalog', catalog });
    // A former owner may have committed what it never announced.
    if (this.owners.hasMovedSince(before)) this.tell({ type: 'resync' });
  }
}
