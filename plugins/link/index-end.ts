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
import { KeptCatalog } from './kept-catalog.js';
import { OwnOffers } from './own-offers.js';
import type { Peer } from './peer.js';
import type { News } from './protocol.js';
import { Uplink } from './uplink.js';

/** An index process's end: it reads every storage through the relay, and answers for its own indexes. */
export class IndexEnd implements Bus {
  readonly #listeners: ((event: BusEvent) => void)[] = [];
  readonly #own = new OwnOffers();
  readonly #kept: KeptCatalog;
  readonly #uplink: Uplink;
  /** The last connection that has told which storages the relay knows. No call goes out before that. */
  #peer: Peer | undefined;

  constructor(context: PluginContext<LinkConfig>) {
    this.#kept = new KeptCatalog(context);
    this.#uplink = new Uplink(context, {
      check: () => {
        if (this.#own.names.length > 0) return;
        throw new StartError(
          'plugins.link.url: is for storage or an index, and neither runs here. A relay takes "link": {"token": …} alone.',
        );
      },
      introduce: () => ({ role: 'index', offers: this.#own.names, catalog: { streams: [], topics: [] } }),
      answer: (call) => (call.op === 'news' ? this.#hear(call.args as News) : this.#own.answer(call as Call)),
    });
    context.readiness(() =>
      this.#kept.catalog.incomplete
        ? 'This index has not heard of any storage yet. Its log says whether it is linked to its relay.'
        : undefined,
    );
    for (const metrics of context.all('metrics')) {
      const help = '1 while this index process is linked to its relay.';
      metrics.gauge({ name: 'index_linked', help }, () => Number(this.#uplink.isLinked));
    }
  }

  async call<Op extends Operation>(call: Call<Op>): Promise<Result<Op>> {
    if (!this.#peer?.line.isOpen)
      throw new TmdError('UNAVAILABLE', 'This index is not linked to its relay. Try again shortly.');
    // The relay would say that there is no such stream, or ask a storage whose template covers the name.
    if (this.#kept.isOutOfReach(call.stream))
      throw new TmdError(
        'UNAVAILABLE',
        `The storage of "${call.stream}" has not connected to this relay yet.`,
      );
    return this.#peer.call(call);
  }

  gather<Op extends Operation>(call: Omit<Call<Op>, 'stream'>): Promise<Result<Op>[]> {
    const everywhere = { ...call, stream: '' };
    return (OFFERED.includes(call.op) ? this.#own.gather(everywhere) : this.call(everywhere)) as never;
  }

  catalog(): Catalog {
    return this.#kept.catalog;
  }

  readonly offer = this.#own.add;

  listen(listener: (event: BusEvent) => void): void {
    this.#listeners.push(listener);
  }

  serve(): void {
    throw new StartError('plugins.link: storage needs a store in its process.');
  }

  emit(event: BusEvent): void {
    for (const listener of this.#listeners) listener(event);
  }

  /** Takes effect at once, so that a search that comes behind it is judged by the new rules. */
  async #hear({ directory, resync, removed, grown }: News): Promise<object> {
    const saved = directory && this.#kept.revise(directory);
    if (directory) {
      this.#peer = this.#uplink.peer;
      this.emit({ type: 'catalog', catalog: this.catalog() });
    }
    if (resync) this.emit({ type: 'resync' });
    for (const stream of removed) this.emit({ type: 'removed', stream });
    for (const stream of grown) this.emit({ type: 'grown', stream });
    await saved;
    return {};
  }
}
