import { LRUCache } from 'lru-cache';
import {
  ACCEPT_EVENT_TOPIC,
  ADD_DATA_EVENT_TOPIC,
  type DataRequest,
  type Fields,
  FILTER_ACCEPTED_TOPIC,
  hasRole,
  type Identity,
  isName,
  isObject,
  REJECT_DATA_TOPIC,
  requireRole,
  type Result,
  type SlotCommand,
  type Taken,
  TmdError,
} from '../../core/index.js';
import { channelKey } from './channel.js';
import { encode } from './json.js';
import type { Machine } from './machine.js';
import type { Once } from './span.js';
import type { Publication } from './time-managed-data.js';

/** Requests of all connections that may be with storage at once. */
const MAX_BYTES_UNDER_WAY = 64 << 20;

const REMEMBERED_REQUESTS = 10_000;
const JUDGING_TOPICS = [ACCEPT_EVENT_TOPIC, REJECT_DATA_TOPIC, FILTER_ACCEPTED_TOPIC];

/** The answer is wrapped so that a caller can wait for the handing over, and not for the commit. */
export interface Handover {
  answer: Promise<Result<'request'>>;
}

function optionalName(value: unknown, field: string): string | undefined {
  if (value == null) return undefined;
  if (isName(value) || (typeof value === 'number' && field === 'request_id')) return String(value);
  throw new TmdError('INVALID', `${field}: must be text of 1 to 256 characters.`);
}

/** Takes publications where they belong: plain ones to their subscribers, data requests to storage. */
export class Publisher {
  #bytesUnderWay = 0;
  /** The ids under which optimistic requests have been relayed, by sender and `request_id`. */
  readonly #relayed = new LRUCache<string, Once>({ max: REMEMBERED_REQUESTS });

  constructor(private readonly machine: Machine) {}

  async plain(who: Identity, message: Publication): Promise<void> {
    const { rules, relay, hub, recent, span, context } = this.machine;
    const { topic, _m_path: path } = message;
    rules.requirePublisher(who, topic, path);
    const isBlocked = relay.app_publication_pre_fan_response(topic, message, who);
    if (isBlocked && (await isBlocked)) throw this.#blocked();
    const text = encode(message);
    const now = context.clock();
    recent.add(channelKey(topic, path), span ? span.sendPlain(topic, path, text, now) : [now, text]);
    hub.publish(topic, path, () => text);
    this.machine.guard(() => relay.app_subscription_handler(topic, message));
  }

  async data(who: Identity, message: Publication, bytes: number): Promise<Handover> {
    const { rules, relay, bus } = this.machine;
    const { topic, _m_path: stream } = message;
    const policy = rules.requireStream(stream);
    requireRole(who, policy.access.write, `write to "${stream}"`);
    message.ucwid = who.ucwid;
    const isBlocked = relay.app_publication_pre_fan_response(topic, message, who);
    if (isBlocked && (await isBlocked)) throw this.#blocked();
    const args = this.#toRequest(message);
    if (this.#bytesUnderWay > MAX_BYTES_UNDER_WAY) {
      throw new TmdError('UNAVAILABLE', 'Too many requests are waiting for storage. Try again shortly.');
    }
    // Only storage can tell whether an `at` lies in the future.
    if (policy.optimistic && (args.at ?? args.slot_req.at) == null) {
      this.#relayAtOnce(who, message, args);
      args.relayed = true;
    }
    return {
      answer: this.#await(
        bus!.call({ op: 'request', stream, who: { ucwid: who.ucwid, role: who.role }, args }),
        message,
        bytes,
      ),
    };
  }

  /** An admin's message about slots, by publication or as a `_tx_op` command. */
  async slots({ ucwid, role }: Identity, stream: string, command: SlotCommand): Promise<Fields> {
    const { rules, relay, bus } = this.machine;
    const who = { ucwid, role };
    rules.requireStream(stream);
    if (command.tx_op === 'G') return bus!.call({ op: 'list_slots', stream, who, args: {} });
    requireRole(who, 'admin', 'change slots');
    const { topic } = command;
    const message = command.message as Publication;
    if (topic && (await relay.app_publication_pre_fan_response(topic, message, who))) throw this.#blocked();
    const args = { ...command, topic: topic && rules.defaultName(topic) };
    const report = await bus!.call({ op: 'change_slots', stream, who, args });
    if (topic) {
      this.#passOn(topic, stream, () => encode(message));
      this.machine.guard(() => relay.app_subscription_handler(topic, message));
    }
    return { ...report };
  }

  /** Remembers that an optimistic request has been relayed. Returns the earlier time, if there was one. */
  noteRelayed(once: Once): Once | undefined {
    const earlier = this.#relayed.get(once.key);
    if (!earlier) this.#relayed.set(once.key, once);
    return earlier;
  }

  #passOn(topic: string, path: string, write: () => string, once?: Once): void {
    const { hub, span } = this.machine;
    if (!span) return hub.publish(topic, path, write);
    const text = write();
    span.send(topic, path, text, once);
    hub.publish(topic, path, () => text);
  }

  /** The relay cannot know whose an entry is, but it lets no member pose as a moderator or as another owner. */
  #relayAtOnce(who: Identity, { request_id, ...message }: Publication, args: DataRequest): void {
    const { aliases } = this.machine;
    const { topic, slot_req } = args;
    if (JUDGING_TOPICS.includes(topic)) requireRole(who, 'moderator', 'accept or reject a proposal');
    let once: Once | undefined;
    if (args.request_id !== undefined) {
      once = { key: [message._m_path, who.ucwid, args.request_id].join('\n'), id: args._tracking };
      const earlier = this.noteRelayed(once);
      if (earlier) return void (args._tracking = earlier.id);
    }
    const shown = hasRole(who, 'moderator') ? slot_req : { ...slot_req, ucwid: undefined };
    const write = (): string => encode(aliases.writeMessage({ ...message, slot_req: shown }));
    this.#passOn(message.topic, message._m_path, write, once);
  }

  async #await(answer: Handover['answer'], message: Publication, bytes: number): Handover['answer'] {
    this.#bytesUnderWay += bytes;
    try {
      const result = await answer;
      if ('queued' in result)
        result.queued.then(
          (taken) => this.#stored(taken, message),
          () => {},
        );
      else this.#stored(result, message);
      return result;
    } finally {
      this.#bytesUnderWay -= bytes;
    }
  }

  #stored(taken: Taken, message: Publication): void {
    const { machine } = this;
    if ('entry' in taken) machine.guard(() => machine.relay.app_subscription_handler(message.topic, message));
  }

  #toRequest(message: Publication): DataRequest {
    const { rules, relay, context } = this.machine;
    const topic = rules.defaultName(message.topic);
    const { version, at } = message;
    const slot_req: unknown = message.slot_req ?? (topic === ADD_DATA_EVENT_TOPIC ? undefined : {});
    if (!isObject(slot_req))
      throw new TmdError('INVALID', "slot_req: must be an object with the entry's fields.");
    if (version != null && !Number.isSafeInteger(version))
      throw new TmdError('INVALID', 'version: must be a whole number.');
    message._tracking ??= slot_req._tracking;
    if (topic === ADD_DATA_EVENT_TOPIC)
      message._tracking = relay.app_generate_tracking(message) ?? message._tracking;
    return {
      topic,
      _tracking: optionalName(message._tracking, '_tracking'),
      request_id: optionalName(message.request_id, 'request_id'),
      version: (version as number | null) ?? undefined,
      slot_req: slot_req as Fields,
      received: context.clock(),
      at: (at as DataRequest['at'] | null) ?? undefined,
    };
  }

  #blocked(): TmdError {
    return new TmdError('FORBIDDEN', 'The server blocked this publication.');
  }
}
