import {
  type Bus,
  type BusEvent,
  type Call,
  type Catalog,
  OFFERED,
  type Operation,
  type PluginContext,
  type Result,
  StartError,
  TmdError,
} from '../../core/index.js';
import type { LinkConfig } from './config.js';
import { OwnOffers } from './own-offers.js';
import { Uplink } from './uplink.js';

/** Storage's end: a local bus for the plugins of this process, which also serves a relay. */
export class StorageEnd implements Bus {
  readonly #listeners: ((event: BusEvent) => void)[] = [];
  readonly #own = new OwnOffers();
  readonly #uplink: Uplink;
  #catalog: Catalog = { streams: [], topics: [] };
  #handle: ((call: Call) => Promise<unknown>) | undefined;

  constructor(context: PluginContext<LinkConfig>) {
    this.#uplink = new Uplink(context, {
      check: () => {
        if (this.#handle) return;
        throw new StartError(
          'plugins.link.url: a store runs here without storage. Add the plugin "storage", or remove the store.',
        );
      },
      introduce: () => ({ role: 'storage', offers: this.#own.names, catalog: this.#catalog }),
      answer: (call) => this.call(call as Call),
    });
    context.readiness(() =>
      this.#uplink.isLinked ? undefined : 'Storage is not linked to its relay. Its log has the cause.',
    );
  }

  call<Op extends Operation>(call: Call<Op>): Promise<Result<Op>>;
  call(call: Call): Promise<unknown> {
    if (OFFERED.includes(call.op)) return this.#own.answer(call);
    return (
      this.#handle?.(call) ?? Promise.reject(new TmdError('UNAVAILABLE', 'Storage has not started yet.'))
    );
  }

  async gather<Op extends Operation>(call: Omit<Call<Op>, 'stream'>): Promise<Result<Op>[]> {
    const here = { ...call, stream: '' };
    return OFFERED.includes(call.op) ? (this.#own.gather(here) as never) : [await this.call(here)];
  }

  catalog(): Catalog {
    return this.#catalog;
  }

  readonly offer = this.#own.add;

  listen(listener: (event: BusEvent) => void): void {
    this.#listeners.push(listener);
  }

  serve(handle: (call: Call) => Promise<unknown>): void {
    this.#handle = handle;
  }

  emit(event: BusEvent): void {
    if (event.type === 'catalog') this.#catalog = event.catalog;
    this.#uplink.peer?.emit(event);
    for (const listener of this.#listeners) listener(event);
  }
}
