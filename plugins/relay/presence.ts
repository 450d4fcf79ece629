import type { OtherRelays } from '../../core/index.js';
import type { Channel, Subscription } from './channel.js';
import { encode } from './json.js';
import type { Outbox } from './outbox.js';

const MAX_LISTED = 1000;

/** What a relay tells the others of its own users: one step, or all who are there. */
export type PresenceNews = { join: string } | { leave: string } | { present: string[] };

interface Room {
  /** On this relay, by user. */
  tabs: Map<string, number>;
  /** On the others, by relay. */
  elsewhere: Map<string, Set<string>>;
  /** How many relays each user is on. */
  places: Map<string, number>;
}

/** Returns whether the name has come or gone. */
function tally(counts: Map<string, number>, name: string, step: 1 | -1): boolean {
  const before = counts.get(name) ?? 0;
  if (before + step > 0) counts.set(name, before + step);
  else counts.delete(name);
  return before === 0 || before + step === 0;
}

/** Who is on a path: the named subscribers of its presence topic, each once however many tabs and relays they use. */
export class Presence {
  readonly #rooms = new Map<Channel, Room>();

  constructor(
    private readonly outbox: Outbox,
    private readonly relays: OtherRelays | undefined,
  ) {}

  list(channel: Channel): { present: string[]; count: number } {
    const names = [...(this.#rooms.get(channel)?.places.keys() ?? [])];
    return { present: names.slice(0, MAX_LISTED), count: names.length };
  }

  count({ channel, who: { ucwid } }: Subscription, step: 1 | -1): void {
    if (!ucwid || !tally(this.#roomOf(channel).tabs, ucwid, step)) return;
    this.#tell(channel, step > 0 ? { join: ucwid } : { leave: ucwid });
    this.#move(channel, ucwid, step);
  }

  /** The channel has lost its last subscriber. */
  close(channel: Channel): void {
    this.#rooms.delete(channel);
  }

  /** Tells the other relays of all who are on this one. */
  callRoll(channel: Channel): void {
    this.#tell(channel, { present: [...(this.#rooms.get(channel)?.tabs.keys() ?? [])] });
  }

  hear(channel: Channel, relay: string, news: PresenceNews): void {
    const { elsewhere } = this.#roomOf(channel);
    const names = elsewhere.get(relay) ?? new Set();
    const leave = (name: string): unknown => names.delete(name) && this.#move(channel, name, -1);
    const join = (name: string): unknown =>
      names.has(name) || (names.add(name) && this.#move(channel, name, 1));
    if ('join' in news) join(news.join);
    else if ('leave' in news) leave(news.leave);
    else {
      const present = new Set(news.present);
      for (const name of names) if (!present.has(name)) leave(name);
      present.forEach(join);
    }
    if (names.size > 0) elsewhere.set(relay, names);
    else elsewhere.delete(relay);
  }

  /** The users of any other relay leave. */
  keepOnly(relays: string[]): void {
    for (const [channel, { elsewhere }] of this.#rooms)
      for (const relay of elsewhere.keys())
        if (!relays.includes(relay)) this.hear(channel, relay, { present: [] });
  }

  #roomOf(channel: Channel): Room {
    if (!this.#rooms.has(channel))
      this.#rooms.set(channel, { tabs: new Map(), elsewhere: new Map(), places: new Map() });
    return this.#rooms.get(channel)!;
  }

  #tell({ path, topic }: Channel, news: PresenceNews): void {
    this.relays?.publish(path, topic, news);
  }

  #move(channel: Channel, ucwid: string, step: 1 | -1): void {
    if (!tally(this.#roomOf(channel).places, ucwid, step)) return;
    const message = { topic: channel.topic, _m_path: channel.path, op: step > 0 ? 'join' : 'leave', ucwid };
    this.outbox.broadcast(channel, encode(message));
  }
}
