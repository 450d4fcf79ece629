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
import type { Peer } from './peer.js';
import { Refusals } from './refusals.js';
import { type LinkRoutes, mountRoutes } from './routes.js';
import { Visitor, type VisitorHost } from './visitor.js';

const MAX_CONNECTIONS = 512;
/** At a stop, how long storage has to answer. It is less than the relay waits, so the rest get `QUEUED`. */
const FINISH_MS = 2000;

/** The relay's end: the bus to every storage that connects. */
export class RelayEnd implements Bus, LinkRoutes, VisitorHost {
  readonly directory: Directory;
  readonly #refusals: Refusals;
  readonly #held: HeldQueue;
  readonly #courier: Courier;
  readonly #listeners: ((event: BusEvent) => void)[] = [];
  readonly #peers = new Set<Peer>();
  #hangingUp: Promise<void> | undefined;

  constructor(readonly context: PluginContext<LinkConfig>) {
    const file = new LinkFile(context.settings.data_dir, context.log);
    this.directory = new Directory(file.db);
    this.#refusals = new Refusals(file, context.config.max_refused);
    this.#held = new HeldQueue(file, this.#refusals, context);
    this.#courier = new Courier(this.directory, this.#held, this.#refusals, context);
    mountRoutes(context, this);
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
    if (OFFERED.includes(call.op)) return [];
    if (!this.directory.isWhole) throw new TmdError('UNAVAILABLE', 'Storage is away. Try again shortly.');
    const everywhere = { ...call, stream: '' };
    return Promise.all(
      [...this.directory.storages.values()].map(({ peer }) => peer!.call<Result<Op>>(everywhere)),
    );
  }

  catalog(): Catalog {
    return this.directory.catalog;
  }

  offer(): void {
    throw new StartError('Indexes run only with the preset "all-in-one".');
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
    if (event.type === 'removed') this.#refusals.eraseContent(event.stream);
  }

  revised(): void {
    this.#courier.resume();
    this.emit({ type: 'catalog', catalog: this.catalog() });
  }

  requireRoom(): void {
    if (this.#hangingUp) throw new TmdError('UNAVAILABLE', 'The relay is stopping.');
    if (this.#peers.size >= MAX_CONNECTIONS)
      throw new TmdError('UNAVAILABLE', `The relay has ${MAX_CONNECTIONS} links already.`);
  }

  accept(ws: WebSocket, socket: Socket): void {
    const { peer } = new Visitor(this, ws, socket);
    this.#peers.add(peer);
    ws.once('close', () => this.#peers.delete(peer));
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
    while ([...this.#peers].some(({ isBusy }) => isBusy) && performance.now() < deadline);
    await Promise.all([...this.#peers].map(({ line }) => line.close()));
    await handedOver;
  }
}
