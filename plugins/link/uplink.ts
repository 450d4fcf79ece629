import { hostname } from 'node:os';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { durationMs, isLoopback, keptSecret, type PluginContext } from '../../core/index.js';
import type { LinkConfig } from './config.js';
import { dial, linkUrl, readTls, type Tls } from './dial.js';
import { Peer, type PeerHost } from './peer.js';
import { backoffMs, type Hello, LINK_VERSION, type RemoteCall } from './protocol.js';

const ID_FILE = 'link-id';
/** How often the log repeats an unchanged reason. */
const REMINDER_MS = 60_000;

export interface UplinkHost {
  /** Throws if this process has nothing to link. Runs once every plugin is set up. */
  check(): void;
  introduce(): Pick<Hello, 'role' | 'offers' | 'catalog'>;
  answer(call: RemoteCall): Promise<unknown>;
}

/** Keeps this process connected to its relay. */
export class Uplink {
  /** Set from before the `hello`. */
  peer: Peer | undefined;
  /** The relay has admitted this process. */
  isLinked = false;
  readonly #stop = new AbortController();
  readonly #url: URL;
  /** Without any credentials or query that the URL may have. */
  readonly #relay: string;
  readonly #id: string;
  readonly #tls: Tls;

  constructor(
    private readonly context: PluginContext<LinkConfig>,
    private readonly host: UplinkHost,
  ) {
    const { app, config, settings, log } = context;
    const url = (this.#url = linkUrl(config.url!));
    this.#relay = url.origin + url.pathname;
    this.#id = keptSecret(settings.data_dir, ID_FILE);
    this.#tls = readTls(context);
    if (url.protocol === 'ws:' && !isLoopback(url.hostname.replace(/^\[|\]$/g, '')))
      log.warn('the link is not encrypted: use wss:// in link.url unless the network is private');

    let running: Promise<void> | undefined;
    app.addHook('onReady', async () => {
      host.check();
      running = this.#keepLinked();
    });
    app.addHook('preClose', async () => this.#stop.abort());
    context.onClose(async () => {
      this.#stop.abort();
      // The other plugins have stopped by now, and their last answers are on their way here.
      await nextTurn();
      await this.peer?.line.close();
      await running;
    });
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
      handle: (call) => (signal.aborted ? new Promise(() => {}) : this.host.answer(call)),
      event: () => {},
    };
    const peer = await dial(
      this.#url,
      { token: config.token!, tls: this.#tls, signal },
      (ws, socket) => new Peer(ws, socket, host),
    );
    this.peer = peer;
    try {
      const args: Hello = {
        version: LINK_VERSION,
        id: this.#id,
        label: `${hostname()}:${settings.data_dir}`.slice(0, 256),
        ...this.host.introduce(),
      };
      const { version } = await peer.call<{ version: number }>({ op: 'hello', args });
      if (version !== LINK_VERSION)
        throw new Error(
          `it speaks link version ${version}, and this process ${LINK_VERSION}. Run one release`,
        );
      this.isLinked = true;
      log.info(`linked to the relay at ${this.#relay}`);
      return await ended;
    } finally {
      this.isLinked = false;
      this.peer = undefined;
      peer.line.drop('it was refused');
    }
  }
}
