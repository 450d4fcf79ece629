import type { Keyv } from 'keyv';
import { type Bus, keptSecret, type PluginContext, type Publisher } from '../../core/index.js';
import type { RunnerConfig } from './config.js';
import { reasonOf } from './delivery.js';
import { Follower } from './follower.js';
import { Ledger } from './ledger.js';

const MUSTER_MS = 500;
/** In the data folder. It keeps this process's cursors apart from those of others that share the key-value store. */
const ID_FILE = 'index-id';

/** The followers that run in this process. Of the processes that share a store, only the leader feeds outside targets. */
export class Crew {
  readonly #followers = new Map<Publisher, Follower>();
  readonly #isLeader: () => boolean;
  #mustering: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly publishers: Publisher[],
    private readonly bus: Bus,
    private readonly kv: Keyv<unknown>,
    private readonly context: PluginContext<RunnerConfig>,
  ) {
    const [storage] = context.all('storage');
    this.#isLeader = () => storage?.isLeader() ?? true;
    bus.listen((event) => this.#followers.forEach((follower) => follower.hear(event)));
  }

  get followers(): Follower[] {
    return [...this.#followers.values()];
  }

  async start(): Promise<void> {
    await this.#muster();
    this.#timer = setInterval(() => {
      this.#mustering ??= this.#muster()
        .catch((error) => this.context.log.warn(`publishers could not be taken over: ${reasonOf(error)}`))
        .finally(() => (this.#mustering = undefined));
    }, MUSTER_MS).unref();
  }

  async stop(): Promise<void> {
    clearInterval(this.#timer);
    await this.#mustering;
    await Promise.all(this.followers.map((follower) => follower.stop()));
  }

  async #muster(): Promise<void> {
    const { bus, kv, context } = this;
    for (const publisher of this.publishers) {
      const running = this.#followers.get(publisher);
      if (!publisher.isLocal && !this.#isLeader()) {
        this.#followers.delete(publisher);
        await running?.stop();
      } else if (!running) {
        const owner = publisher.isLocal ? `@${keptSecret(context.settings.data_dir, ID_FILE)}` : '';
        const follower = new Follower(publisher, bus, new Ledger(kv, publisher.name + owner), context);
        await follower.load();
        this.#followers.set(publisher, follower);
        // A command that runs with no server leaves publishing to the next start, unless it asks for it.
        if (!context.settings.server.offline) await follower.start();
      }
    }
  }
}
