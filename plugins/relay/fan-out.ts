import {
  type Change,
  changeFor,
  CHANGES_TOPIC,
  DATA_EVENT_DROP_TOPIC,
  type FeedChange,
  type Identity,
  isInsider,
} from '../../core/index.js';
import type { Aliases } from './aliases.js';
import { type Channel, channelKey } from './channel.js';
import { encode } from './json.js';
import type { Outbox } from './outbox.js';
import type { Rules } from './rules.js';

/** Turns a stream's changes into messages: on `changes`, and on the data topic whose request made each. */
export class FanOut {
  constructor(
    private readonly rules: Rules,
    private readonly aliases: Aliases,
    private readonly outbox: Outbox,
    private readonly channels: ReadonlyMap<string, Channel>,
  ) {}

  deliver(stream: string, all: FeedChange[]): void {
    this.#deliverTo(CHANGES_TOPIC, stream, all);
    const changes = this.rules.stream(stream)?.optimistic ? all.filter(({ unrelayed }) => unrelayed) : all;
    for (let start = 0, end = 1; start < changes.length; start = end++) {
      const { topic } = changes[start]!;
      while (changes[end]?.topic === topic) end++;
      const run = changes.slice(start, end);
      this.#deliverTo(topic, stream, run);
      if (topic !== DATA_EVENT_DROP_TOPIC) this.#deliverTo(DATA_EVENT_DROP_TOPIC, stream, run);
    }
  }

  /** What one subscriber gets for a change, if anything. */
  textFor(channel: Channel, who: Identity, change: FeedChange): string | undefined {
    return this.#render(channel, changeFor(who, change), change.topic);
  }

  #render({ topic, path }: Channel, view: Change | null, cause: string): string | undefined {
    if (!view) return undefined;
    const name = this.rules.defaultName(topic);
    if (name === CHANGES_TOPIC) return encode({ topic, _m_path: path, ...view });
    if (name !== (view.op === 'dropped' ? DATA_EVENT_DROP_TOPIC : cause)) return undefined;
    const { id, ucwid, start_time, end_time, data } = view.entry;
    const slot_req = { ...data, start_time, end_time };
    return encode({
      topic,
      _m_path: path,
      ucwid,
      _tracking: id,
      seq: view.seq,
      op: view.op,
      ...this.aliases.write(slot_req),
    });
  }

  #deliverTo(topic: string, stream: string, changes: FeedChange[]): void {
    const channel = this.channels.get(channelKey(this.rules.wireName(topic), stream));
    if (!channel?.members.size) return;
    for (const { change, outside, topic: cause } of changes) {
      const inner = this.#render(channel, change, cause);
      if (outside === undefined) {
        if (inner) this.outbox.broadcast(channel, inner);
        continue;
      }
      const outer = this.#render(channel, outside, cause);
      if (!inner && !outer) continue;
      this.outbox.endRun();
      for (const { who, connection } of channel.members) {
        const text = isInsider(who, change.entry) ? inner : outer;
        if (!text) continue;
        connection.send(text);
        this.outbox.deliveries++;
      }
    }
  }
}
