import { TmdError } from '../errors.js';
import type { Fields } from '../model.js';
import type { Address, Channel, Listener } from './channel.js';
import type { Link, LinkUser } from './link.js';
import { backoff } from './retry.js';
import type { Timer } from './settings.js';
import type { Subscription } from './types.js';

type ChannelClass<Value> = new (link: Link, address: Address, onEmpty: () => void) => Channel<Value>;

function keyOf({ topic, _m_path }: Address | Fields): string {
  return `${topic}\n${_m_path}`;
}

/** The client's subscriptions, by topic and path. */
export class Channels implements LinkUser {
  readonly #channels = new Map<string, Channel<unknown>>();
  readonly #leaving = new Set<Timer>();

  constructor(private readonly link: Link) {}

  listen<Value>(
    Kind: ChannelClass<Value>,
    topic: string,
    path: string,
    listener: Listener<Value>,
  ): Subscription {
    const { link } = this;
    if (link.status === 'closed') throw link.error;
    const address = { topic: link.settings.wireName(topic), _m_path: path };
    const key = keyOf(address);
    const channel =
      this.#channels.get(key) ??
      new Kind(link, address, () => {
        this.#channels.delete(key);
        this.#leave(address);
      });
    this.#channels.set(key, channel);
    return channel.add(listener);
  }

  resume(): void {
    for (const channel of this.#channels.values()) channel.resume();
  }

  hear(message: Fields): void {
    this.#channels.get(keyOf(message))?.hear(message);
  }

  stop(error: TmdError, isFailure: boolean): void {
    this.#leaving.forEach(clearTimeout);
    for (const channel of this.#channels.values()) channel.stop(error, isFailure);
  }

  /** An `unsub` can be over the rate too, and the user would then stay present. */
  #leave(address: Address): void {
    const { link } = this;
    if (!link.isOnline || this.#channels.has(keyOf(address))) return;
    link.call(JSON.stringify({ _ps_op: 'unsub', ...address }), (reply) => {
      if (!TmdError.is(reply, 'RATE_LIMITED')) return;
      const again = (): void => {
        this.#leaving.delete(timer);
        this.#leave(address);
      };
      const timer = setTimeout(again, backoff(link.settings, 0, reply));
      this.#leaving.add(timer);
    });
  }
}
