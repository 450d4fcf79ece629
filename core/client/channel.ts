import { TmdError } from '../errors.js';
import type { Fields } from '../model.js';
import type { Link } from './link.js';
import { backoff, closedError, isTransient } from './retry.js';
import type { Timer } from './settings.js';
import { resultOf } from './socket.js';
import type { Position, SubscribeOptions, Subscription } from './types.js';

export interface Listener<Value> extends SubscribeOptions {
  onValue(value: Value): void;
  /** Its own place in the change log, for `changes`. */
  position?: Position;
  /** Whether it wants the recent window, for a plain topic. */
  recent?: boolean;
}

export interface Address {
  topic: string;
  _m_path: string;
}

/** The one subscription that a connection can have to a topic on a path, shared by all its listeners. */
export abstract class Channel<Value> {
  /** Each with the means to settle its `ready`. */
  readonly #listeners = new Map<Listener<Value>, { resolve(): void; reject(error: TmdError): void }>();
  /** Unless `live`, whatever arrives belongs to an earlier subscription. */
  #state: 'idle' | 'asking' | 'live' = 'idle';
  #timer: Timer | undefined;
  #failures = 0;
  #wasRenewed = false;

  constructor(
    private readonly link: Link,
    private readonly address: Address,
    private readonly onEmpty: () => void,
  ) {}

  /** Further fields for the `sub` message. */
  protected abstract terms(): Fields;
  /** The server has taken the subscription. False: it must be asked for again, on other terms. */
  protected abstract accept(reply: Fields, terms: Fields): boolean;
  protected abstract receive(message: Fields): void;
  /** A listener comes to a live channel. False: the server must be asked again on its behalf. */
  protected abstract welcome(listener: Listener<Value>): boolean;

  /** Whom a final refusal ends. */
  protected victims(_error: TmdError, _terms: Fields): Listener<Value>[] {
    return this.listeners;
  }

  protected get listeners(): Listener<Value>[] {
    return [...this.#listeners.keys()];
  }

  add(listener: Listener<Value>): Subscription {
    const ready = new Promise<void>((resolve, reject) => this.#listeners.set(listener, { resolve, reject }));
    // Nobody has to await it, since a failure is reported as well.
    ready.catch(() => {});
    if (this.#state === 'live' && this.link.isOnline && this.welcome(listener))
      this.#listeners.get(listener)?.resolve();
    else this.#ask();
    const close = (): void =>
      this.#remove(listener, new TmdError('UNAVAILABLE', 'The subscription was closed.'));
    return { ready, close };
  }

  resume(): void {
    this.#state = 'idle';
    this.#wasRenewed = false;
    this.#ask();
  }

  hear(message: Fields): void {
    if (this.#state !== 'live') return;
    if (message._ps_op === 'unsub') this.#refused(resultOf(message) as TmdError, this.terms());
    else this.receive(message);
  }

  stop(error: TmdError, isFailure: boolean): void {
    for (const listener of this.listeners) {
      if (isFailure) this.fail(listener, error);
      else this.#remove(listener, closedError());
    }
  }

  /** An earlier listener may have closed this one. */
  protected has(listener: Listener<Value>): boolean {
    return this.#listeners.has(listener);
  }

  protected tell(listener: Listener<Value>, value: Value): void {
    if (this.has(listener)) this.link.events.guard(() => listener.onValue(value));
  }

  protected fail(listener: Listener<Value>, error: TmdError): void {
    if (!this.has(listener)) return;
    const { events } = this.link;
    this.#remove(listener, error);
    events.guard(() => (listener.onError ? listener.onError(error) : events.report(error)));
  }

  #remove(listener: Listener<Value>, error: TmdError): void {
    this.#listeners.get(listener)?.reject(error);
    if (!this.#listeners.delete(listener) || this.#listeners.size > 0) return;
    clearTimeout(this.#timer);
    this.onEmpty();
  }

  #ask(): void {
    if (this.#state === 'asking' || !this.link.isOnline || this.#listeners.size === 0) return;
    clearTimeout(this.#timer);
    this.#state = 'asking';
    const terms = this.terms();
    this.link.call(JSON.stringify({ _ps_op: 'sub', ...this.address, ...terms }), (reply) => {
      if (this.#listeners.size === 0) return;
      if (reply instanceof TmdError) this.#refused(reply, terms);
      else this.#taken(reply, terms);
    });
  }

  #taken(reply: Fields, terms: Fields): void {
    const isUsable = this.accept(reply, terms);
    this.#state = isUsable ? 'live' : 'idle';
    if (!isUsable) return this.#askLater();
    this.#failures = 0;
    this.#wasRenewed = false;
    for (const { resolve } of this.#listeners.values()) resolve();
  }

  #refused(error: TmdError, terms: Fields): void {
    this.#state = 'idle';
    if (isTransient(error)) return this.#askLater(error);
    if (this.link.mayCure(error) && !this.#wasRenewed) {
      this.#wasRenewed = true;
      return void this.link.renew().then(() => this.#state === 'idle' && this.#ask());
    }
    for (const listener of this.victims(error, terms)) this.fail(listener, error);
    this.#ask();
  }

  #askLater(error?: TmdError): void {
    if (!this.link.isOnline || this.#listeners.size === 0) return;
    this.#timer = setTimeout(() => this.#ask(), backoff(this.link.settings, this.#failures++, error));
  }
}
