import { type Bus, type Credentials, type Grant, TmdError } from '../../core/index.js';
import type { Aliases } from './aliases.js';
import { Channel, channelKey, type Subscription } from './channel.js';
import type { Connection } from './connection.js';
import { FanOut } from './fan-out.js';
import { Feed } from './feed.js';
import { encode } from './json.js';
import type { Outbox } from './outbox.js';
import { Presence } from './presence.js';
import type { Rules, TopicKind } from './rules.js';
import type { Span } from './span.js';

/** No relay has anything to tell another on these. */
const FROM_STORAGE: TopicKind[] = ['changes', 'months', 'results'];

/** Who is subscribed to what. Channels and feeds exist for as long as someone needs them. */
export class Hub {
  readonly channels = new Map<string, Channel>();
  /** By stream. */
  readonly feeds = new Map<string, Feed>();
  /** The subscriptions whose credentials run out. */
  readonly expiring = new Set<Subscription>();
  readonly presence: Presence;
  readonly fanOut: FanOut;
  readonly #feedOf = new Map<Subscription, Feed>();

  constructor(
    private readonly rules: Rules,
    aliases: Aliases,
    private readonly outbox: Outbox,
    private readonly bus: Bus | undefined,
    private readonly span: Span | undefined,
  ) {
    this.presence = new Presence(outbox, bus?.relays);
    this.fanOut = new FanOut(rules, aliases, outbox, this.channels);
  }

  /** Registers a subscription, in place of any that the connection has there. It gets nothing until `join`. */
  open(
    connection: Connection,
    topic: string,
    path: string,
    who: Grant,
    credentials?: Credentials,
  ): Subscription {
    const key = channelKey(topic, path);
    const channel = this.channels.get(key) ?? new Channel(key, topic, path);
    const subscription = { connection, channel, who, credentials };
    const kind = this.rules.kindOf(topic);
    this.channels.set(key, channel);
    if (channel.subscribers++ === 0 && !FROM_STORAGE.includes(kind)) this.span?.open(channel);
    if (kind === 'presence') this.presence.count(subscription, 1);
    else if (kind !== 'plain') this.#follow(subscription);
    if (who.until !== undefined) this.expiring.add(subscription);
    const replaced = connection.subscriptions.get(key);
    if (replaced) this.end(replaced);
    connection.subscriptions.set(key, subscription);
    return subscription;
  }

  isOpen(subscription: Subscription): boolean {
    return subscription.connection.subscriptions.get(subscription.channel.key) === subscription;
  }

  feedOf(subscription: Subscription): Feed | undefined {
    return this.#feedOf.get(subscription);
  }

  join(subscription: Subscription): void {
    if (!this.isOpen(subscription)) return;
    this.outbox.endRun();
    subscription.channel.members.add(subscription);
  }

  /** The subscriber is told of an `error`. */
  end(subscription: Subscription, error?: TmdError): void {
    if (!this.isOpen(subscription)) return;
    const { connection, channel } = subscription;
    this.outbox.endRun();
    connection.subscriptions.delete(channel.key);
    channel.members.delete(subscription);
    this.expiring.delete(subscription);
    if (this.rules.kindOf(channel.topic) === 'presence') this.presence.count(subscription, -1);
    if (--channel.subscribers === 0) {
      this.channels.delete(channel.key);
      this.presence.close(channel);
      this.span?.close(channel);
    }
    const feed = this.#feedOf.get(subscription);
    this.#feedOf.delete(subscription);
    if (feed && --feed.users === 0) {
      this.feeds.delete(feed.stream);
      feed.unwatch?.();
    }
    if (error)
      connection.send(
        encode({ _ps_op: 'unsub', topic: channel.topic, _m_path: channel.path, state: 'ERR', error }),
      );
  }

  /** Checks a subscription again, as the given caller, and ends it if it is no longer allowed. */
  review(subscription: Subscription, who: Grant = subscription.who): void {
    if (!this.isOpen(subscription)) return;
    const { topic, path } = subscription.channel;
    try {
      this.rules.requireReader(who, topic, path);
    } catch (error) {
      return this.end(subscription, error as TmdError);
    }
    if (who.ucwid !== subscription.who.ucwid && this.rules.kindOf(topic) === 'presence') {
      this.presence.count(subscription, -1);
      this.presence.count({ ...subscription, who }, 1);
    }
    if (who === subscription.who) return;
    subscription.who = who;
    if (who.until === undefined) this.expiring.delete(subscription);
    else this.expiring.add(subscription);
  }

  /** Ends every subscription that follows the stream. */
  breakFeed(stream: string, error: TmdError): void {
    for (const [subscription, feed] of this.#feedOf)
      if (feed.stream === stream) this.end(subscription, error);
  }

  publish(topic: string, path: string, text: () => string): void {
    const channel = this.channels.get(channelKey(topic, path));
    if (channel) this.outbox.broadcast(channel, text());
  }

  #follow(subscription: Subscription): void {
    const { path } = subscription.channel;
    // A feed that has been given up may still have a read under way. Its successor alone may deliver.
    const feed: Feed =
      this.feeds.get(path) ??
      new Feed(this.bus!, path, {
        deliver: (changes) => this.feeds.get(path) === feed && this.fanOut.deliver(path, changes),
        broken: (error) => this.feeds.get(path) === feed && this.breakFeed(path, error),
      });
    feed.users++;
    this.feeds.set(path, feed);
    this.#feedOf.set(subscription, feed);
  }
}
