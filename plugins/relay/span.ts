import { type Fields, type OtherRelays, type RelayMember, withDeadline } from '../../core/index.js';
import { Channel, channelKey } from './channel.js';
import type { Machine } from './machine.js';
import type { PresenceNews } from './presence.js';
import type { Kept } from './recent.js';

/** How long a new subscriber waits for a relay that does not answer. */
const ANSWER_MS = 1000;
/** Processes tend to come back together. */
const REJOIN_MS = 50;
/** Mends a loss that nothing else has shown. */
const ROLL_CALL_MS = 10_000;

/** An optimistic request's key among those that have been relayed, and the id that it was relayed under. */
export interface Once {
  key: string;
  id: string | undefined;
}

type News = { kept: Kept } | { text: string; once?: Once } | PresenceNews;

interface Joined {
  end(): void;
  /** Unset while this relay may lack some of the channel's window or users. */
  caughtUp?: Promise<void>;
}

/** Carries what never passes through storage between relays: plain topics, optimistic requests, slots and presence. */
export class Span implements RelayMember {
  readonly #joined = new Map<Channel, Joined>();
  #published = 0;
  #lastTime = 0;
  #rejoining: NodeJS.Timeout | undefined;
  #rollCalls: NodeJS.Timeout | undefined;

  constructor(
    private readonly machine: Machine,
    private readonly relays: OtherRelays,
  ) {}

  start(): void {
    const { presence } = this.machine.hub;
    this.relays.enter(this);
    this.#rollCalls = setInterval(() => {
      this.left();
      for (const channel of this.#joined.keys()) if (this.#isPresence(channel)) presence.callRoll(channel);
    }, ROLL_CALL_MS).unref();
  }

  stop(): void {
    clearInterval(this.#rollCalls);
    clearTimeout(this.#rejoining);
  }

  open(channel: Channel): void {
    const hear = (from: string, news: News): void => this.#hear(channel, from, news);
    this.#joined.set(channel, { end: this.relays.subscribe(channel.path, channel.topic, hear) });
  }

  close(channel: Channel): void {
    this.#joined.get(channel)?.end();
    this.#joined.delete(channel);
  }

  /** Resolves once this relay has the others' part of the channel's window or users, as far as they answer. */
  catchUp(channel: Channel): Promise<void> | undefined {
    const joined = this.#joined.get(channel);
    return joined && (joined.caughtUp ??= this.#ask(channel, joined));
  }

  /** Sends a plain message, and returns it as windows keep it. */
  sendPlain(topic: string, path: string, text: string, now: number): Kept {
    // Windows are merged by time, so it must not run backwards.
    const kept: Kept = [
      (this.#lastTime = Math.max(this.#lastTime, now)),
      text,
      this.relays.id,
      ++this.#published,
    ];
    this.relays.publish(path, topic, { kept });
    return kept;
  }

  /** Sends a message that no window keeps. */
  send(topic: string, path: string, text: string, once?: Once): void {
    this.relays.publish(path, topic, { text, once });
  }

  answer({ path, topic }: Fields): Fields {
    const { hub, recent } = this.machine;
    const key = channelKey(topic as string, path as string);
    const channel = hub.channels.get(key) ?? new Channel(key, topic as string, path as string);
    // Not in the answer, where a join or leave could overtake it.
    if (this.#isPresence(channel)) hub.presence.callRoll(channel);
    return { window: recent.kept(key) };
  }

  rejoined(): void {
    for (const joined of this.#joined.values()) joined.caughtUp = undefined;
    this.#rejoining ??= setTimeout(() => {
      this.#rejoining = undefined;
      for (const channel of this.#joined.keys()) if (this.#isPresence(channel)) void this.catchUp(channel);
    }, REJOIN_MS).unref();
  }

  left(): void {
    this.machine.hub.presence.keepOnly(this.relays.list());
  }

  #isPresence({ topic }: Channel): boolean {
    return this.machine.rules.kindOf(topic) === 'presence';
  }

  #hear(channel: Channel, from: string, news: News): void {
    const { hub, outbox, publisher, recent, rules } = this.machine;
    if ('kept' in news) {
      // A relay that has not heard of storage yet takes an agenda's own topics for plain ones.
      if (rules.kindOf(channel.topic) !== 'plain') return;
      recent.add(channel.key, news.kept);
      outbox.broadcast(channel, news.kept[1]);
    } else if (!('text' in news)) {
      hub.presence.hear(channel, from, news);
    } else if (!news.once || !publisher.noteRelayed(news.once)) {
      outbox.broadcast(channel, news.text);
    }
  }

  async #ask(channel: Channel, joined: Joined): Promise<void> {
    const { path, topic, key } = channel;
    const others = this.relays.list();
    const ask = async (relay: string): Promise<Kept[]> => {
      const answer = this.relays.ask(relay, { path, topic });
      const { window } = await withDeadline(answer, ANSWER_MS, () => new Error('no answer'));
      // A running relay's messages are taken from it alone: another's copy could be ahead of the live one.
      return (window as Kept[]).filter(([, , origin]) => origin === relay || !others.includes(origin!));
    };
    const answers = await Promise.allSettled(others.map(ask));
    const kept = answers.flatMap((answer) => (answer.status === 'fulfilled' ? answer.value : []));
    if (answers.some(({ status }) => status === 'rejected')) joined.caughtUp = undefined;
    if (kept.length > 0) this.machine.recent.merge(key, kept);
  }
}
