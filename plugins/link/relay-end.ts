import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { WebSocket } from 'ws';
import {
  type Bus,
  type BusEvent,
  type Call,
  type Catalog,
  OFFERED,
  type Operation,
  type PluginContext,
  type Refusal,
  requireRole,
  type Result,
  StartError,
  TmdError,
} from '../../core/index.js';
import type { LinkConfig } from './config.js';
import { Courier } from './courier.js';
import { Directory } from './directory.js';
import { keyOf, LinkFile } from './file.js';
import { HeldQueue } from './held.js';
import { Indexes } from './indexes.js';
import { Offered } from './offered.js';
import { OwnOffers } from './own-offers.js';
import { Refusals } from './refusals.js';
import { type LinkRoutes, mountRoutes } from './routes.js';
import { Visitor, type VisitorHost } from './visitor.js';

const MAX_CONNECTIONS = 512;
/** At a stop, how long storage has to answer. It is less than the relay waits, so the rest get `QUEUED`. */
const FINISH_MS = 2000;

/** The relay's end: the bus to every storage that connects. */
export class RelayEnd implements Bus, LinkRoutes, VisitorHost {
  readonly directory: Directory;
  readonly indexes: Indexes;
  readonly #own = new OwnOffers();
  readonly #offered: Offered;
  readonly #refusals: Refusals;
  readonly #held: HeldQueue;
  readonly #courier: Courier;
  readonly #listeners: ((event: BusEvent) => void)[] = [];
  readonly #visitors = new Set<Visitor>();
  #hangingUp: Promise<void> | undefined;

  constructor(readonly context: PluginContext<LinkConfig>) {
    const file = new LinkFile(context.settings.data_dir, context.log);
    this.directory = new Directory(file.db);
    this.indexes = new Indexes(file.db);
    this.#offered = new Offered(this.directory, this.indexes, this.#own);
    this.#refusals = new Refusals(file, context.config.max_refused);
    this.#held = new HeldQueue(file, this.#refusals, context);
    this.#courier = new Courier(this.directory, this.#held, this.#refusals, context);
    mountRoutes(context, this);
    for (const metrics of context.all('metrics')) {
      const help = 'Requests that the relay holds on disk for storage.';
      metrics.gauge({ name: 'held_requests', help }, () => this.#held.count);
    }
    context.app.addHook('onReady', async () => {
      if (this.#own.names.length === 0 || context.app.hasPlugin('tmd-relay')) return;
      throw new StartError(
        'plugins.link.url: is missing. An index process needs the address of its relay, such as "ws://127.0.0.1:4780".',
      );
    });
    // Not awaited, so that the relay stops taking requests meanwhile. Fastify waits for the sockets.
    context.app.addHook('preClose', async () => void (this.#hangingUp ??= this.#hangUp()));
    context.onClose(async () => {
      await (this.#hangingUp ??= this.#hangUp());
      this.#held.commit();
      file.close();
    });
  }

  call<Op extends Operation>(call: Call<Op>): Promise<Result<Op>>;
  call(call: Call): Promise<unknown> {
    if (call.op === 'request') return this.#courier.send(call as Call<'request'>);
    if (call.op === 'get_request') return this.#getRequest(call as Call<'get_request'>);
    if (call.op === 'list_refused') return this.#listRefused(call as Call<'list_refused'>);
    return this.#forward(call);
  }

  /** Part of an answer must not pass for the whole, so this takes every storage. */
  async gather<Op extends Operation>(call: Omit<Call<Op>, 'stream'>): Promise<Result<Op>[]> {
    if (OFFERED.includes(call.op)) return this.#offered.gather({ ...call, stream: '' }) as never;
    if (!this.directory.isWhole) throw new TmdError('UNAVAILABLE', 'Storage is away. Try again shortly.');
    const everywhere = { ...call, stream: '' };
    return Promise.all(
      [...this.directory.storages.values()].map(({ peer }) => peer!.call<Result<Op>>(everywhere)),
    );
  }

  catalog(): Catalog {
    return this.directory.catalog;
  }

  readonly offer = this.#own.add;

  read(call: Call): Promise<unknown> {
    return call.stream === '' ? this.gather(call) : this.#forward(call);
  }

  listen(listener: (event: BusEvent) => void): void {
    this.#listeners.push(listener);
  }

  serve(): void {
    throw new StartError(
      'plugins.link.url: is missing. Storage runs in this process, so it needs the address of its relay. For a relay, set "preset": "relay-only".',
    );
  }

  emit(event: BusEvent): void {
    for (const listener of this.#listeners) listener(event);
    for (const { feed } of this.indexes.known.values()) feed?.hear(event);
    if (event.type === 'removed') this.#refusals.eraseContent(event.stream);
  }

  revised(): void {
    this.#courier.resume();
    this.emit({ type: 'catalog', catalog: this.catalog() });
  }

  requireRoom(): void {
    if (this.#hangingUp) throw new TmdError('UNAVAILABLE', 'The relay is stopping.');
    if (this.#visitors.size >= MAX_CONNECTIONS)
      throw new TmdError('UNAVAILABLE', `The relay has ${MAX_CONNECTIONS} links already.`);
  }

  accept(ws: WebSocket, socket: Socket): void {
    const visitor = new Visitor(this, ws, socket);
    this.#visitors.add(visitor);
    ws.once('close', () => this.#visitors.delete(visitor));
  }

  status(): object {
    const { count, bytes, byStream } = this.#held;
    const storages = [...this.directory.storages.values()].map(({ id, label, catalog, peer }) => ({
      id,
      label,
      connected: peer !== undefined,
      streams: catalog.streams.map(({ name }) => name),
    }));
    return { storages, held: { count, bytes, streams: Object.fromEntries(byStream) } };
  }

  /** Its held requests stay, for the storage that is about to take its place. */
  forget(id: string): void {
    this.directory.forget(id);
    this.emit({ type: 'catalog', catalog: this.catalog() });
  }

  /** A name that nobody owns goes to the storage that the relay has known longest. */
  async #forward<Op extends Operation>(call: Call<Op>): Promise<Result<Op>> {
    const { directory } = this;
    const storage = directory.ownerOf(call.stream) ?? directory.storages.values().next().value;
    if (storage?.peer) return storage.peer.call(call);
    if (call.op !== 'put_stream') throw directory.absence(call.stream);
    throw new TmdError('UNAVAILABLE', `The storage for "${call.stream}" is away. Try again shortly.`);
  }

  async #getRequest(call: Call<'get_request'>): Promise<Result<'get_request'>> {
    const key = keyOf(call);
    if (this.#held.has(key)) return { state: 'QUEUED' };
    const refusal = this.#refusals.find(key);
    return refusal ? { state: 'ERR', error: refusal.error } : this.#forward(call);
  }

  async #listRefused(call: Call<'list_refused'>): Promise<Result<'list_refused'> & { incomplete?: true }> {
    requireRole(call.who, 'admin', 'list refused requests');
    const own = this.#refusals.list(call.stream);
    try {
      const { refused } = await this.#forward(call);
      const nameOf = ({ ucwid, request_id }: Refusal): string => JSON.stringify([ucwid, request_id]);
      const known = new Set(own.map(nameOf));
      const others = refused.filter((refusal) => !known.has(nameOf(refusal)));
      return { refused: [...own, ...others].sort((a, b) => b.time - a.time) };
    } catch (error) {
      if (TmdError.is(error, 'UNAVAILABLE')) return { refused: own, incomplete: true };
      if (TmdError.is(error, 'NOT_FOUND') && own.length > 0) return { refused: own };
      throw error;
    }
  }

  async #hangUp(): Promise<void> {
    const handedOver = this.#courier.stop();
    const deadline = performance.now() + FINISH_MS;
    do await sleep(5);
    while ([...this.#visitors].some(({ isBusy }) => isBusy) && performance.now() < deadline);
    await Promise.all([...this.#visitors].map(({ peer }) => peer.line.close()));
    await handedOver;
  }
}
