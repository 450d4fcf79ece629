import type { Channel, Subscription } from './channel.js';
import { encode } from './json.js';
import type { Outbox } from './outbox.js';

const MAX_LISTED = 1000;

/** Who is on a path: the named subscribers of its presence topic, each once however many tabs they have. */
export class Presence {
  readonly #tabs = new Map<Channel, Map<string, number>>();

  constructor(private readonly outbox: Outbox) {}

  list(channel: Channel): { present: string[]; count: number } {
    const names = [...(this.#tabs.get(channel)?.keys() ?? [])];
    return { present: names.slice(0, MAX_LISTED), count: names.length };
  }

  count({ channel, who: { ucwid } }: Subscription, step: 1 | -1): void {
    if (!ucwid) return;
    const tabs = this.#tabs.get(channel) ?? new Map<string, number>();
    const before = tabs.get(ucwid) ?? 0;
    const after = before + step;
    if (after > 0) tabs.set(ucwid, after);
    else tabs.delete(ucwid);
    if (tabs.size > 0) this.#tabs.set(channel, tabs);
    else this.#tabs.delete(channel);
    if (before > 0 && after > 0) return;
    const message = { topic: channel.topic, _m_path: channel.path, op: after > 0 ? 'join' : 'leave', ucwid };
    this.outbox.broadcast(channel, encode(message));
  }
}
