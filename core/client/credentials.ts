import { messageOf, TmdError } from '../errors.js';
import type { Events } from './events.js';
import { abortable } from './retry.js';
import type { ClientOptions } from './types.js';

/** What the client presents, the same on the socket and over HTTP. */
export class Credentials {
  /** The application's token, as last given. */
  #given: string | undefined;
  #guestToken: string | undefined;
  #asking: Promise<void> | undefined;
  #hasAsked = false;

  constructor(
    private readonly options: ClientOptions,
    private readonly events: Events,
    private readonly timeoutMs: number,
  ) {
    if (typeof options.token === 'string') this.#given = options.token || undefined;
  }

  /** Asking again may give another token. */
  get canRenew(): boolean {
    return typeof this.options.token === 'function';
  }

  get needsGuest(): boolean {
    const { guest, ucwid, session } = this.options;
    return Boolean(guest) && !this.#token && !ucwid && !session;
  }

  get #token(): string | undefined {
    return this.#guestToken ?? this.#given;
  }

  /** Callers that come together share one call of the application's function. */
  renew(): Promise<void> {
    return (this.#asking ??= this.#ask().finally(() => (this.#asking = undefined)));
  }

  /** Asks only if that has not been done yet. */
  async load(): Promise<void> {
    await (this.#hasAsked ? this.#asking : this.renew());
  }

  /** True if it is a guest token that the client did not have. */
  adopt(token: unknown): boolean {
    if (typeof token !== 'string' || token === this.#token) return false;
    this.#guestToken = token;
    this.events.emit('guest_token', token);
    return true;
  }

  authMessage(): string {
    const { ucwid, session } = this.options;
    const fields = this.needsGuest ? { guest: true } : { token: this.#token, ucwid, session };
    return JSON.stringify({ _ps_op: 'auth', ...fields });
  }

  headers(): Record<string, string> {
    const { ucwid, session } = this.options;
    return {
      ...(this.#token && { authorization: `Bearer ${this.#token}` }),
      ...(ucwid && { 'x-ucwid': encodeURIComponent(ucwid) }),
      ...(session && { 'x-session': session }),
    };
  }

  async #ask(): Promise<void> {
    const { token: source } = this.options;
    if (typeof source !== 'function') return;
    try {
      const token = await abortable(Promise.resolve(source()), AbortSignal.timeout(this.timeoutMs));
      // A new token means that someone has signed in, and is a guest no longer.
      if (token && token !== this.#given) this.#guestToken = undefined;
      this.#given = token || undefined;
      this.#hasAsked = true;
    } catch (error) {
      throw new TmdError('UNAVAILABLE', `The token function failed: ${messageOf(error)}`);
    }
  }
}
