import {
  type Fields,
  type Grant,
  type Identity,
  type MaybePromise,
  type PluginContext,
  type Relay,
  trackingId,
} from '../../core/index.js';
import type { RelayConfig } from './config.js';
import { Machine } from './machine.js';

export interface RelayConf extends RelayConfig {
  context: PluginContext<RelayConfig>;
}

/** A published message, without its sender's credentials. */
export interface Publication extends Fields {
  topic: string;
  _m_path: string;
}

/** A client that has just subscribed. */
export interface Relayer {
  path: string;
  who: Identity;
  /** The topic's recent messages that this client may see. Empty if it asked for none. */
  recent(): Fields[];
  /** Sends a message on the topic to this client alone. */
  send(message: Fields): void;
}

/** The relay: moves messages between clients, and data requests on to storage. */
export class TimeManagedData {
  readonly #machine: Machine;

  constructor(readonly conf: RelayConf) {
    this.#machine = new Machine(this, conf.context);
  }

  /** Not part of the constructor, where a subclass's own fields would not be set yet. */
  async start(): Promise<Relay> {
    const { manager } = this.#machine.callers.session;
    if (manager) await this.init_session_management(manager.conf);
    await this.restore_fields();
    this.#machine.start();
    return this.#machine;
  }

  async shutdown(): Promise<void> {
    await this.#machine.stop();
    await this.serialize();
  }

  async restore_fields(): Promise<void> {
    await this.deserialize();
  }

  /** Saves the recent windows. It runs each second in which they have changed, and at a stop. */
  async serialize(): Promise<void> {
    await this.#machine.recent.save();
  }

  async deserialize(): Promise<void> {
    await this.#machine.recent.load();
  }

  /** Runs each second, with the start of the recent window. */
  remove_old_messages(before_time: number): MaybePromise<void> {
    this.#machine.recent.removeBefore(before_time);
  }

  /** Connects to the session service. It runs at the start when the session plugin has a `session_manager`. */
  async init_session_management(sess_conf: Fields): Promise<void> {
    await this.#machine.callers.session.manager?.connect(sess_conf);
  }

  /**
   * Judges each caller who gives a name, a session or a token that is not the server's own. The standard one asks the session plugin,
   * which throws its refusal. An override may also return false, or true for a member.
   */
  session_check(ucwid: string | undefined, sess_id: string | undefined): MaybePromise<Grant | boolean> {
    return this.#machine.callers.session.identify({ ucwid, session: sess_id });
  }

  /** Answers a message that has neither `_ps_op` nor `_tx_op`. */
  app_message_handler(msg_obj: Fields): MaybePromise<Fields> {
    return msg_obj;
  }

  /** Gives a new entry its id, unless the sender has. */
  app_generate_tracking(pub_obj: Publication): string {
    return (pub_obj._tracking ??= trackingId(String(pub_obj.ucwid), this.conf.context.clock())) as string;
  }

  /** Sees each publication that its sender has the right to make. It may change it; a true result blocks it. */
  app_publication_pre_fan_response(
    _topic: string,
    _pub_obj: Publication,
    _sender: Identity,
  ): MaybePromise<boolean | void> {
    return false;
  }

  /** Sees each publication after it has been relayed, or after storage has taken it. */
  app_subscription_handler(_topic: string, _pub_obj: Publication): MaybePromise<void> {}

  /** Sends a new subscriber the recent messages. What it sends before any `await` precedes all live ones. */
  app_post_start_subscription(_topic: string, _client_name: string, relayer: Relayer): MaybePromise<void> {
    for (const message of relayer.recent()) relayer.send(message);
  }
}
