import {
  type Fields,
  type Identity,
  isName,
  type Queued,
  REQUEST_RESULT_TOPIC,
  TmdError,
} from '../../core/index.js';
import { credentialsIn, withoutSecrets } from './callers.js';
import { channelKey } from './channel.js';
import type { Connection } from './connection.js';
import { decode, encode, requireDepth } from './json.js';
import type { Machine } from './machine.js';
import type { Handover } from './publish.js';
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
  /** Set when this message has made its sender a guest. */
  #guestToken: string | undefined;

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
          return await (message._tx_op == null ? this.#echo(message) : this.#command(message));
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
      this.connection.send(
        encode({ _response_id: this.#id, state: 'OK', ...fields, guest_token: this.#guestToken }),
      );
  }

  #fail(error: unknown): void {
    const refusal = TmdError.from(error, this.machine.context.log);
    this.connection.send(
      encode({ _response_id: this.#id, state: 'ERR', error: refusal, guest_token: this.#guestToken }),
    );
  }

  async #publish(message: Fields): Promise<void> {
    const { machine, connection } = this;
    const [topic, path] = addressOf(message);
    const known = machine.callers.of(connection, credentialsIn(message));
    const who = known instanceof Promise ? await known : known;
    const kind = machine.rules.kindOf(topic);
    const publication = this.#cleaned(
      kind === 'data' ? machine.aliases.read(message) : message,
    ) as Publication;
    switch (kind) {
      case 'plain':
        await machine.publisher.plain(who, publication);
        return this.#reply();
      case 'data':
        return await this.#request(
          machine.invitesGuest(who, path) ? await this.#becomeGuest() : who,
          publication,
        );
      case 'slots':
        return this.#reply(await machine.publisher.slots(who, path, { topic, message: publication }));
      default:
        throw new TmdError('FORBIDDEN', `Only the server publishes on "${topic}".`);
    }
  }

  async #request(who: Identity, publication: Publication): Promise<void> {
    const { machine, connection } = this;
    const bytes = this.text.length;
    const { answer } = await machine.publisher.data(who, publication, bytes);
    connection.hold(bytes);
    void this.#replyLater(answer, publication._m_path, bytes);
  }

  async #replyLater(answer: Handover['answer'], path: string, bytes: number): Promise<void> {
    try {
      const result = await answer;
      if ('queued' in result) this.#replyQueued(result, path);
      else this.#reply(result);
    } catch (error) {
      this.#fail(error);
    }
    this.connection.release(bytes);
  }

  #replyQueued({ request_id, queued }: Queued, _m_path: string): void {
    const { connection } = this;
    const { log } = this.machine.context;
    const head = { topic: REQUEST_RESULT_TOPIC, _m_path, request_id };
    this.#reply({ state: 'QUEUED', request_id });
    queued.then(
      (taken) => connection.send(encode({ ...head, state: 'OK', ...taken })),
      (error) => connection.send(encode({ ...head, state: 'ERR', error: TmdError.from(error, log) })),
    );
  }

  async #becomeGuest(): Promise<Identity> {
    const { guest_token, ...who } = await this.machine.newGuest();
    this.#guestToken = guest_token;
    await this.machine.reidentify(this.connection, { token: guest_token });
    return who;
  }

  #cleaned(message: Fields): Fields {
    return withoutSecrets(message, this.connection.credentials.token, this.machine.config.fields.slot_req);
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
    const credentials = credentialsIn(message);
    if (!credentials && message.guest === true) return this.#reply(await this.#becomeGuest());
    const { ucwid, role } = await machine.callers.identify(credentials ?? {});
    await machine.reidentify(connection, credentials ?? {});
    this.#reply({ ucwid, role });
  }

  async #command(message: Fields): Promise<void> {
    const { _tx_op: tx_op, _m_path: stream } = message;
    if (typeof tx_op !== 'string' || !/^[GSMDPU]$/.test(tx_op)) {
      throw new TmdError('INVALID', '_tx_op: must be G, S, M, D, P or U.');
    }
    if (!isName(stream)) throw new TmdError('INVALID', "_m_path: must be a stream's name.");
    const who = await this.machine.callers.of(this.connection, credentialsIn(message));
    const result = await this.machine.publisher.slots(who, stream, {
      tx_op,
      message: this.#cleaned(message),
    });
    // Clients of message-relay-services look for `status` in the answer to a command.
    this.#reply({ status: 'OK', ...result });
  }

  async #echo(message: Fields): Promise<void> {
    const answer = await this.machine.relay.app_message_handler(this.#cleaned(message));
    this.connection.send(encode({ ...answer, _response_id: this.#id }));
  }
}
