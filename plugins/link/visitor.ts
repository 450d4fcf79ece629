import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import {
  type BusEvent,
  type Call,
  type Catalog,
  durationMs,
  type PluginContext,
  ROLES,
  TmdError,
  validate,
} from '../../core/index.js';
import type { LinkConfig } from './config.js';
import type { Directory, KnownStorage } from './directory.js';
import { IndexFeed } from './index-feed.js';
import type { Indexes, KnownIndex } from './indexes.js';
import { Peer } from './peer.js';
import { HANDSHAKE_MS, type Hello, LINK_VERSION, type RemoteCall } from './protocol.js';

const NAME = { type: 'string', minLength: 1, maxLength: 256 };
const ROLE = { enum: ROLES };

function object(properties: Record<string, object>): object {
  return { type: 'object', required: Object.keys(properties), properties };
}

/** A catalog is kept on disk, so a malformed one would trouble the relay even after a restart. */
const CATALOG = object({
  streams: { type: 'array', items: object({ name: NAME, access: object({ read: ROLE, write: ROLE }) }) },
  topics: { type: 'array', items: NAME },
});
const HELLO = object({
  role: { enum: ['storage', 'index'] },
  id: NAME,
  label: NAME,
  catalog: CATALOG,
  offers: { type: 'array', items: NAME, maxItems: 64 },
});

export interface VisitorHost {
  readonly context: PluginContext<LinkConfig>;
  readonly directory: Directory;
  readonly indexes: Indexes;
  /** Runs an index's call: on the stream's storage, or with no stream on every one. */
  read(call: Call): Promise<unknown>;
  emit(event: BusEvent): void;
  /** The directory has changed. */
  revised(): void;
}

/** One connection to the relay's end, from its `hello` on. */
export class Visitor {
  readonly peer: Peer;
  readonly #deadline: NodeJS.Timeout;
  #hello: Hello | undefined;
  /** One of these is set once it has been admitted. */
  #storage: KnownStorage | undefined;
  #index: KnownIndex | undefined;

  constructor(
    private readonly host: VisitorHost,
    ws: WebSocket,
    socket: Socket,
  ) {
    const { log, config } = host.context;
    this.peer = new Peer(ws, socket, {
      log,
      heartbeatMs: durationMs(config.heartbeat),
      handle: (call) => this.#answer(call),
      event: (event) => this.#hear(event),
      closed: (reason) => this.#closed(reason),
    });
    this.#deadline = setTimeout(() => this.peer.line.drop('it was not admitted'), HANDSHAKE_MS).unref();
  }

  /** Whether a client waits for its answer. */
  get isBusy(): boolean {
    return this.#index ? Boolean(this.#index.feed?.isAsked) : this.peer.isBusy;
  }

  async #answer(call: RemoteCall): Promise<unknown> {
    const { op, args } = call;
    if (this.#index?.feed) return this.#index.feed.read(call as Call);
    if (op !== 'hello' || this.#hello) throw new TmdError('INVALID', 'The relay takes one call: hello.');
    try {
      await this.#admit(args as Hello);
      return { version: LINK_VERSION };
    } catch (error) {
      const { role = 'process', label } = args as Partial<Hello>;
      this.host.context.log.error(`the ${role} at ${label} is refused: ${(error as Error).message}`);
      throw error;
    }
  }

  async #admit(offer: Hello): Promise<void> {
    const { directory, indexes, context } = this.host;
    if (offer.version !== LINK_VERSION) {
      throw new TmdError(
        'CONFLICT',
        `The relay speaks link version ${LINK_VERSION}, and ${offer.role ?? 'storage'} ${offer.version}. Run the same release at both ends.`,
      );
    }
    const hello = (this.#hello = validate<Hello>(HELLO, offer));
    const { role, id, label } = hello;
    const connected = (): Peer | undefined =>
      role === 'index' ? indexes.known.get(id)?.feed?.peer : directory.storages.get(id)?.peer;
    for (let former; (former = connected());) {
      if (await former.line.isAlive()) {
        throw new TmdError(
          'CONFLICT',
          `${role === 'index' ? 'An index' : 'A storage'} with the same id is connected. If this data folder is a copy of that one, remove its link-id file.`,
        );
      }
      former.line.drop('it has connected anew');
    }
    if (!this.peer.line.isOpen) return;
    if (role === 'index') {
      this.#index = indexes.record(hello);
      this.#index.feed = new IndexFeed(this.peer, this.host);
    } else {
      this.#storage = directory.record(hello);
      this.#storage.peer = this.peer;
    }
    clearTimeout(this.#deadline);
    context.log.info(`the ${role} at ${label} is linked`);
    if (role === 'index') return;
    this.host.revised();
    this.host.emit({ type: 'resync' });
  }

  #hear(event: BusEvent): void {
    const { directory } = this.host;
    const storage = this.#storage;
    if (event.type === 'catalog') {
      const catalog = validate<Catalog>(CATALOG, event.catalog);
      if (this.#hello) this.#hello.catalog = catalog;
      if (!storage) return;
      directory.record({ ...storage, catalog });
      return this.host.revised();
    }
    // What is missed before admission is made up for by the resync that follows it.
    if (!storage) return;
    // One storage's template may cover a name that another owns.
    if ('stream' in event && (directory.ownerOf(event.stream) ?? storage) !== storage) return;
    this.host.emit(event);
  }

  #closed(reason: string): void {
    clearTimeout(this.#deadline);
    if (this.#storage) this.#storage.peer = undefined;
    else if (this.#index) this.#index.feed = undefined;
    else return;
    const { role, label } = this.#hello!;
    this.host.context.log.warn(`the ${role} at ${label} is away: ${reason}`);
  }
}
