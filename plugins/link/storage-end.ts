import { hostname } from 'node:os';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import {
  type Bus,
  type BusEvent,
  type Call,
  type Catalog,
  durationMs,
  isLoopback,
  keptSecret,
  type Operation,
  type PluginContext,
  type Result,
  StartError,
} from '../../core/index.js';
import type { LinkConfig } from './config.js';
import { dial, linkUrl, readTls, type Tls } from './dial.js';
import { Peer, type PeerHost } from './peer.js';
import { backoffMs, type Hello, LINK_VERSION } from './protocol.js';

const ID_FILE = 'link-id';
/** How often the log repeats an unchanged reason. */
const REMINDER_MS = 60_000;

/** Storage's end: a local bus for the plugins of this process, which also keeps itself connected to a relay. */
export class StorageEnd implements Bus {
  readonly #listeners: ((event: BusEvent) => void)[] = [];
  readonly #stop = new AbortController();
  readonly #url: URL;
  /** Without any credentials or query that the URL may have. */
  readonly #relay: string;
  readonly #id: string;
  readonly #tls: Tls;
  #catalog: Catalog = { streams: [], topics: [] };
  #handle: ((call: Call) => Promise<unknown>) | undefined;
  #peer: Peer | undefined;
  #isLinked = false;

  constructor(private readonly context: PluginContext<LinkConfig>) {
    const { app, config, settings, log } = context;
    const url = (this.#url = linkUrl(config.url!));
    this.#relay = url.origin + url.pathname;
    this.#id = keptSecret(settings.data_dir, ID_FILE);
    this.#tls = readTls(context);
    if (url.protocol === 'ws:' && !isLoopback(url.hostname.replace(/^\[|\]$/g, '')))
      log.warn('the link is not encrypted: use wss:// in link.url unless the network is private');

    context.readiness(() =>
      this.#isLinked ? undefined : 'Storage is not linked to its relay. Its log has the cause.',
    );
    let running: Promise<void> | undefined;
    app.addHook('onReady', async () => {
      if (!this.#handle) {
        throw new StartError(
          'plugins.link.url: is for storage, and none runs here. A relay takes "link": {"token": …} alone.',
        );
      }
      running = this.#keepLinked();
    });
    app.addHook('preClose', async () => this.#stop.abort());
    context.onClose(async () => {
      this.#stop.abort();
      // Storage has stopped by now, and its last answers are on their way here.
      await nextTurn();
      await this.#peer?.line.close();
      await running;
    });
  }

  call<Op extends Operation>(call: Call<Op>): Promise<Result<Op>> {
    return this.#handle!(call) as never;
  }

  async gather<Op extends Operation>(call: Omit<Call<Op>, 'stream'>): Promise<Result<Op>[]> {
    return [await this.call({ ...call, stream: '' })];
  }

  catalog(): Catalog {
    return this.#catalog;
  }

  offer(): void {
    throw new StartError('Indexes run only with the preset "all-in-one".');
  }

  listen(listener: (event: BusEvent) => void): void {
    this.#listeners.push(listener);
  }

  serve(handle: (call: Call) => Promise<unknown>): void {
    this.#handle = handle;
  }

  emit(event: BusEvent): void {
    if (event.type === 'catalog') this.#catalog = event.catalog;
    this.#peer?.emit(event);
    for (const listener of this.#listeners) listener(event);
  }

  async #keepLinked(): Promise<void> {
    const { config, log } = this.context;
    const { signal } = this.#stop;
    let told = { message: '', at: 0 };
    for (let failures = 0; !signal.aborted; failures++) {
      try {
        const reason = await this.#link();
        if (!signal.aborted) log.warn(`the link to the relay at ${this.#relay} is lost: ${reason}`);
        [told.message, failures] = ['', 0];
      } catch (error) {
        const { message } = error as Error;
        const at = performance.now();
        if (!signal.aborted && (message !== told.message || at - told.at > REMINDER_MS)) {
          log.error(`cannot link to the relay at ${this.#relay}, and will keep trying: ${message}`);
          told = { message, at };
        }
      }
      await sleep(backoffMs(failures, durationMs(config.max_backoff)), null, { signal }).catch(() => {});
    }
  }

  /** Rejects if the link does not come about. Otherwise resolves, when it ends, to the reason. */
  async #link(): Promise<string> {
    const { config, settings, log } = this.context;
    const { signal } = this.#stop;
    let closed!: (reason: string) => void;
    const ended = new Promise<string>((resolve) => (closed = resolve));
    const host: PeerHost = {
      log,
      closed,
      heartbeatMs: durationMs(config.heartbeat),
      // A call that comes during a stop is left open, so that the relay holds it when the line closes.
      handle: (call) => (signal.aborted ? new Promise(() => {}) : this.#handle!(call as Call)),
      event: () => {},
    };
    const peer = await dial(
      this.#url,
      { token: config.token!, tls: this.#tls, signal },
      (ws, socket) => new Peer(ws, socket, host),
    );
    this.#peer = peer;
    try {
      const args: Hello = {
        version: LINK_VERSION,
        role: 'storage',
        id: this.#id,
        label: `${hostname()}:${settings.data_dir}`.slice(0, 256),
        catalog: this.#catalog,
      };
      const { version } = await peer.call<{ version: number }>({ op: 'hello', args });
      if (version !== LINK_VERSION)
        throw new Error(
          `it speaks link version ${version}, and this storage ${LINK_VERSION}. Run one release`,
        );
      this.#isLinked = true;
      log.info(`linked to the relay at ${this.#relay}`);
      return await ended;
    } finally {
      this.#isLinked = false;
      this.#peer = undefined;
      peer.line.drop('it was refused');
    }
  }
}
