import { type Fields, isName, TmdError } from '../../core/index.js';
import { credentialsIn, withoutSecrets } from './callers.js';
import { channelKey } from './channel.js';
import type { Connection } from './connection.js';
import { decode, encode, requireDepth } from './json.js';
import type { Machine } from './machine.js';
import { Newcomer, readPosition } from './subscribe.js';
import type { Publication } from './time-managed-data.js';

type ResponseId = string | number | undefined;

function responseIdOf({ _response_id: id }: Fields): ResponseId {
  if (id == null) return undefined;
  if (typeof id === 'number' || isName(id)) return id;
  throw new TmdError('INVALID', '_response_id: must be a number or short text.');
}

function addressOf(message: Fields): [topic: string, path: string] {
  const { topic, _m_path } = message;
  if (isName(topic) && isName(_m_path)) return [topic, _m_path];
  throw new TmdError(
    'INVALID',
    `${isName(topic) ? '_m_path' : 'topic'}: must be text of 1 to 256 characters.`,
  );
}

/** One message of the wire protocol, from its text to its reply. */
export class Exchange {
  #id: ResponseId;

  constructor(
    private readonly machine: Machine,
    private readonly connection: Connection,
    private readonly text: string,
  ) {}

  /** Resolves when the connection's next message may begin. A data request's reply comes later. */
  async run(): Promise<void> {
    const { machine, connection } = this;
    try {
      const message = decode(this.text);
      this.#id = responseIdOf(message);
      machine.admitMessage(connection);
      requireDepth(message, machine.config.max_depth);
      switch (message._ps_op ?? undefined) {
        case 'pub':
          return await this.#publish(message);
        case 'sub':
          return await this.#subscribe(message);
        case 'unsub':
          return this.#unsubscribe(message);
        case 'auth':
          return await this.#authenticate(message);
        case undefined:
          return await this.#other(message);
        default:
          throw new TmdError('INVALID', '_ps_op: must be sub, unsub, pub or auth.');
      }
    } catch (error) {
      this.#fail(error);
    }
  }

  /** Success is reported only to a sender that asked, by giving a `_response_id`. */
  #reply(fields?: object): void {
    if (this.#id !== undefined)
      this.connection.send(encode({ _response_id: this.#id, state: 'OK', ...fields }));
  }

  #fail(error: unknown): void {
    const refusal = TmdError.from(error, this.machine.context.log);
    this.connection.send(encode({ _response_id: this.#id, state: 'ERR', error: refusal }));
  }

  async #publish(message: Fields): Promise<void> {
    const { machine, connection } = this;
    const [topic] = addressOf(message);
    const who = await machine.callers.of(connection, credentialsIn(message));
    const publication = withoutSecrets(message) as Publication;
    const kind = machine.rules.kindOf(topic);
    if (kind === 'plain') {
      await machine.publisher.plain(who, publication);
      return this.#reply();
    }
    if (kind !== 'data') throw new TmdError('FORBIDDEN', `Only the server publishes on "${topic}".`);
    const bytes = this.text.length;
    const { answer } = await machine.publisher.data(who, publication, bytes);
    connection.hold(bytes);
    void answer
      .then(
        (result) => this.#reply(result),
        (error) => this.#fail(error),
      )
      .then(() => connection.release(bytes));
  }

  async #subscribe(message: Fields): Promise<void> {
    const { machine, connection } = this;
    const { hub, rules, config } = machine;
    const [topic, path] = addressOf(message);
    const position = readPosition(message);
    const credentials = credentialsIn(message);
    const who = await machine.callers.of(connection, credentials);
    if (connection.isClosed) return;
    rules.requireReader(who, topic, path);
    const { subscriptions } = connection;
    if (subscriptions.size >= config.max_subscriptions && !subscriptions.has(channelKey(topic, path))) {
      const limit = `A connection may have ${config.max_subscriptions} subscriptions (relay.max_subscriptions).`;
      throw new TmdError('TOO_LARGE', limit);
    }
    const subscription = hub.open(connection, topic, path, who, credentials);
    try {
      await new Newcomer(machine, subscription, (fields) => this.#reply(fields)).admit(
        position,
        message.recent !== false,
      );
    } catch (error) {
      hub.end(subscription);
      throw error;
    }
  }

  #unsubscribe(message: Fields): void {
    const subscription = this.connection.subscriptions.get(channelKey(...addressOf(message)));
    if (subscription) this.machine.hub.end(subscription);
    this.#reply();
  }

  async #authenticate(message: Fields): Promise<void> {
    const { machine, connection } = this;
    const credentials = credentialsIn(message) ?? {};
    const { ucwid, role } = await machine.callers.identify(credentials);
    connection.credentials = credentials;
    await machine.recheck(connection);
    this.#reply({ ucwid, role });
  }

  async #other(message: Fields): Promise<void> {
    if (message._tx_op !== undefined)
      throw new TmdError('INVALID', '_tx_op: this server has no such command.');
    const answer = await this.machine.relay.app_message_handler(withoutSecrets(message));
    this.connection.send(encode({ ...answer, _response_id: this.#id }));
  }
}
