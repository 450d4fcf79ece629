import { TmdError } from '../errors.js';
import type { Fields, Identity, StreamInfo } from '../model.js';
import { CHANGES_TOPIC, isObject, PRESENCE_TOPIC } from '../protocol.js';
import { PlainChannel, PresenceChannel } from './channel-kinds.js';
import { Channels } from './channels.js';
import { Credentials } from './credentials.js';
import { Events } from './events.js';
import { Http } from './http.js';
import { Link } from './link.js';
import { Outbox } from './outbox.js';
import { closedError } from './retry.js';
import { readSettings } from './settings.js';
import { type Parts, Stream } from './stream.js';
import type {
  ClientEvents,
  ClientOptions,
  Presence,
  RequestOptions,
  Status,
  SubscribeOptions,
  Subscription,
} from './types.js';

/** A plain topic on one path. Its messages are relayed and not stored. */
export interface Topic<Message = Fields> {
  /** Waits for a connection, and is then sent once at most. */
  publish(message: Message): Promise<void>;
  /** The first listener gets the recent window too, unless `recent` is false. */
  subscribe(
    onMessage: (message: Message) => void,
    options?: SubscribeOptions & { recent?: boolean },
  ): Subscription;
}

export class Client {
  readonly #link: Link;
  readonly #parts: Parts;

  constructor(url: string | URL, options: ClientOptions) {
    const settings = readSettings(url, options);
    const events = new Events();
    const link = new Link(settings, new Credentials(options, events, settings.timeoutMs), events);
    const [channels, outbox, http] = [new Channels(link), new Outbox(link), new Http(link)];
    // Subscriptions come first, so that they see the writes that have waited with them.
    link.users.add(channels).add(outbox).add(http);
    this.#link = link;
    this.#parts = { settings, channels, outbox, http };
  }

  get status(): Status {
    return this.#link.status;
  }

  /** Who the server last said that you are. */
  get identity(): Identity | undefined {
    return this.#link.identity;
  }

  /** Resolves once the client is online, and rejects if it closes first. No other call needs to wait for it. */
  ready(): Promise<Identity> {
    return this.#link.ready();
  }

  /** Returns a function that removes the listener. */
  on<Name extends keyof ClientEvents>(name: Name, listener: (value: ClientEvents[Name]) => void): () => void {
    return this.#link.events.on(name, listener);
  }

  stream<Data = Fields>(name: string): Stream<Data> {
    return new Stream(this.#parts, name);
  }

  /** The streams that you may read. */
  async streams(): Promise<StreamInfo[]> {
    return (await this.request<{ streams: StreamInfo[] }>('GET', '/v1/streams')).streams;
  }

  topic<Message = Fields>(topic: string, path: string): Topic<Message> {
    const { settings, channels, outbox } = this.#parts;
    const name = settings.wireName(topic);
    if (name === settings.wireName(CHANGES_TOPIC) || name === settings.wireName(PRESENCE_TOPIC))
      throw new TmdError(
        'INVALID',
        `"${topic}" is not a plain topic. Use stream().subscribe() or presence().`,
      );
    return {
      async publish(message) {
        if (!isObject(message)) throw new TmdError('INVALID', 'A message must be an object.');
        await outbox.publish({ ...message, topic: name, _m_path: path });
      },
      subscribe: (onMessage, options) =>
        channels.listen(PlainChannel, topic, path, {
          ...options,
          onValue: (message: Fields) => onMessage(message as Message),
        }),
    };
  }

  /** Makes you present on a path, such as a stream's name, and reports who is there whenever that changes. */
  presence(path: string, onPresence: (presence: Presence) => void, options?: SubscribeOptions): Subscription {
    return this.#parts.channels.listen(PresenceChannel, PRESENCE_TOPIC, path, {
      ...options,
      onValue: onPresence,
    });
  }

  /** Any HTTP route, with the client's credentials. Resolves to parsed JSON, or to text for other types. */
  request<Result = unknown>(method: string, path: string, options?: RequestOptions): Promise<Result> {
    return this.#parts.http.request(method, path, options);
  }

  /** Ends every subscription, and rejects whatever is unsettled. */
  close(): void {
    this.#link.close(closedError(), false);
  }
}

/** Returns at once, and connects in the background. */
export function connect(url: string | URL, options: ClientOptions = {}): Client {
  return new Client(url, options);
}
