import type { Socket } from 'node:net';
import {
  durationMs,
  type Fields,
  isName,
  JsonStream,
  type PluginContext,
  TmdError,
} from '../../core/index.js';
import type { LinkServerConfig } from './config.js';
import type { Shelf, Shelved } from './shelf.js';

const MAX_MESSAGE_BYTES = 16_384;
const MAX_SUBSCRIPTIONS = 32;
/** Then other work gets a turn. */
const MONTHS_PER_TURN = 32;

interface Subscription {
  topic: string;
  _m_path: string;
  isRemoval: boolean;
  /** The last one that was sent. */
  revision: number;
}

function messageOf({ topic, _m_path }: Subscription, { stream, month, document }: Shelved): Fields {
  // A client would take a message with a `_response_id` for a reply.
  const envelope = { topic, _m_path, _tracking: `${stream}-${month}`, _response_id: undefined };
  return { stream, ...JSON.parse(document ?? '{}'), ...envelope };
}

/** One link server's connection. Each subscription reads the shelf from its start, as fast as the socket takes it. */
export class Subscriber {
  readonly #subscriptions = new Map<string, Subscription>();
  readonly #unsubscribed: NodeJS.Timeout;
  #stalled: NodeJS.Timeout | undefined;
  #isWoken = false;

  constructor(
    private readonly socket: Socket,
    private readonly shelf: Shelf,
    private readonly context: PluginContext<LinkServerConfig>,
  ) {
    const input = new JsonStream(MAX_MESSAGE_BYTES, (text) => this.#receive(text));
    const { pub_topic, asset_type } = context.config;
    this.#unsubscribed = this.#cutOffLater(`has not subscribed to ${pub_topic}_${asset_type}`);
    socket.on('error', (error) => context.log.debug(`a connection failed: ${error.message}`));
    socket.on('data', (chunk: Buffer) => {
      try {
        if (socket.writable) input.push(chunk);
      } catch (error) {
        this.#write({ state: 'ERR', error: TmdError.from(error, context.log) });
        socket.destroySoon();
      }
    });
    socket.on('drain', () => {
      clearTimeout(this.#stalled);
      this.#stalled = undefined;
      socket.resume();
      this.wake();
    });
    socket.on('close', () => [this.#unsubscribed, this.#stalled].forEach(clearTimeout));
  }

  /** The shelf may have news. */
  wake(): void {
    if (this.#isWoken) return;
    this.#isWoken = true;
    setImmediate(() => {
      this.#isWoken = false;
      try {
        this.#send();
      } catch (error) {
        this.context.log.error({ err: error }, 'the months for a link server cannot be read');
        this.socket.destroy();
      }
    });
  }

  #send(): void {
    for (const subscription of this.#subscriptions.values()) {
      for (let sent = 0; this.socket.writable && !this.#stalled; sent++) {
        const next = this.shelf.next(subscription.revision, subscription.isRemoval);
        if (!next) break;
        if (sent === MONTHS_PER_TURN) {
          this.wake();
          break;
        }
        subscription.revision = next.revision;
        this.#write(messageOf(subscription, next));
      }
    }
  }

  #receive(text: string): void {
    let message: Fields;
    try {
      message = JSON.parse(text);
    } catch {
      throw new TmdError('INVALID', 'A message is not JSON.');
    }
    const error = this.#obey(message);
    this.#write({ _response_id: message._response_id, state: error ? 'ERR' : 'OK', error });
  }

  #obey({ _ps_op, topic, _m_path }: Fields): TmdError | undefined {
    if ((_ps_op !== 'sub' && _ps_op !== 'unsub') || !isName(topic) || !isName(_m_path))
      return new TmdError('INVALID', 'This port takes only "sub" and "unsub", with a topic and an _m_path.');
    const { pub_topic, unpub_topic, asset_type } = this.context.config;
    const isRemoval = topic === `${unpub_topic}_${asset_type}`;
    // Link servers also ask each of their sources for other assets, and for counting services.
    if (!isRemoval && topic !== `${pub_topic}_${asset_type}`) return undefined;
    const key = `${isRemoval} ${_m_path}`;
    this.#subscriptions.delete(key);
    if (_ps_op === 'unsub') return undefined;
    if (this.#subscriptions.size >= MAX_SUBSCRIPTIONS)
      return new TmdError('TOO_LARGE', `A connection may have ${MAX_SUBSCRIPTIONS} subscriptions.`);
    this.#subscriptions.set(key, { topic, _m_path, isRemoval, revision: 0 });
    clearTimeout(this.#unsubscribed);
    this.wake();
    return undefined;
  }

  #write(message: Fields): void {
    if (!this.socket.writable || this.socket.write(JsonStream.frame([JSON.stringify(message)]))) return;
    // Or else replies would pile up too.
    this.socket.pause();
    this.#stalled ??= this.#cutOffLater('has not read what is waiting');
  }

  #cutOffLater(why: string): NodeJS.Timeout {
    const { config, log } = this.context;
    return setTimeout(() => {
      log.warn(
        { address: this.socket.remoteAddress },
        `a link server is cut off: it ${why} in ${config.timeout}`,
      );
      this.socket.destroy();
    }, durationMs(config.timeout));
  }
}
