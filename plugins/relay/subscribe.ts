import { type FeedChange, type Fields, TmdError } from '../../core/index.js';
import type { Subscription } from './channel.js';
import type { Feed } from './feed.js';
import { encode } from './json.js';
import type { Machine } from './machine.js';

type Reply = (fields?: Fields) => void;

interface Position {
  since?: number;
  epoch?: string;
}

export function readPosition({ since, epoch }: Fields): Position {
  if (since != null && !(Number.isSafeInteger(since) && (since as number) >= 0)) {
    throw new TmdError('INVALID', 'since: must be the seq of a change, or 0 for all of them.');
  }
  if (epoch != null && typeof epoch !== 'string') throw new TmdError('INVALID', 'epoch: must be text.');
  return { since: (since as number | null) ?? undefined, epoch: epoch ?? undefined };
}

/** Brings one new subscription up to date, replies, and lets it into the live audience. */
export class Newcomer {
  constructor(
    private readonly machine: Machine,
    private readonly subscription: Subscription,
    private readonly reply: Reply,
  ) {}

  /** Resolves once the reply is queued. A long replay goes on after that. */
  async admit(position: Position, wantsRecent: boolean): Promise<void> {
    const { hub, rules, recent, span, context } = this.machine;
    const { channel } = this.subscription;
    const kind = rules.kindOf(channel.topic);
    const feed = hub.feedOf(this.subscription);
    if (!feed) {
      if (span) await span.catchUp(channel);
      this.reply(kind === 'presence' ? hub.presence.list(channel) : undefined);
      return this.#goLive(wantsRecent ? recent.read(channel.key, context.clock()) : []);
    }
    const resumes = position.since !== undefined && (kind === 'changes' || kind === 'data');
    try {
      await feed.sync();
      if (resumes) return await this.#resume(feed, position.since!, position.epoch);
      if (kind === 'data' && wantsRecent) return await this.#sendWindow(feed);
    } catch (error) {
      // Whoever needs no history can wait for storage to come back.
      if (resumes || !TmdError.is(error, 'UNAVAILABLE')) throw error;
    }
    this.#replyWithHead(feed);
    this.#goLive([]);
  }

  #replyWithHead({ seq, epoch }: Feed): void {
    this.reply({ seq, epoch });
  }

  /** A data topic's window is read from the change log, so whatever is erased there is gone here too. */
  #sendWindow(feed: Feed): Promise<void> {
    const { config, context, recentMs } = this.machine;
    return feed.read({ last: config.recent.messages }, (changes) => {
      const oldest = context.clock() - recentMs;
      this.#replyWithHead(feed);
      this.#goLive(
        this.#texts(changes.filter(({ change }) => !change.erased && change.entry.updated >= oldest)),
      );
    });
  }

  async #resume(feed: Feed, since: number, epoch: string | undefined): Promise<void> {
    const reached = await feed.read({ since, epoch: epoch ?? feed.epoch }, (changes) => {
      this.#replyWithHead(feed);
      return this.#replay(feed, since, changes);
    });
    if (reached !== undefined) void this.#keepReplaying(feed, reached);
  }

  /** One page at a time, each only when the last has left, so a replay of any length takes bounded memory. */
  async #keepReplaying(feed: Feed, from: number): Promise<void> {
    const { hub, context } = this.machine;
    try {
      for (let reached: number | undefined = from; reached !== undefined;) {
        const since: number = reached;
        reached = await this.subscription.connection.whenDrained(async () => {
          if (!hub.isOpen(this.subscription)) return undefined;
          return feed.read({ since, epoch: feed.epoch }, (changes) => this.#replay(feed, since, changes));
        });
      }
    } catch (error) {
      hub.end(this.subscription, TmdError.from(error, context.log));
    }
  }

  /** Sends a page. Returns where to go on from, or nothing once the subscription is live or over. */
  #replay(feed: Feed, since: number, changes: FeedChange[]): number | undefined {
    const { connection } = this.subscription;
    if (!this.machine.hub.isOpen(this.subscription) || !connection.wire.isOpen()) return undefined;
    for (const text of this.#texts(changes)) connection.send(text);
    const reached = changes.at(-1)?.change.seq ?? since;
    if (reached !== feed.seq) return reached;
    this.#goLive([]);
    return undefined;
  }

  #texts(changes: FeedChange[]): string[] {
    const { channel, who } = this.subscription;
    return changes.flatMap((change) => this.machine.hub.fanOut.textFor(channel, who, change) ?? []);
  }

  #goLive(recent: string[]): void {
    const { hub, relay } = this.machine;
    const { connection, channel, who } = this.subscription;
    if (!hub.isOpen(this.subscription)) return;
    hub.join(this.subscription);
    const { topic, path } = channel;
    this.machine.guard(() =>
      relay.app_post_start_subscription(topic, String(connection.id), {
        path,
        who: { ucwid: who.ucwid, role: who.role },
        recent: () => recent.map((text) => JSON.parse(text)),
        send: (message) => connection.send(encode({ ...message, topic, _m_path: path })),
      }),
    );
  }
}
