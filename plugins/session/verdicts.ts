import { createHmac } from 'node:crypto';
import type { Keyv } from 'keyv';
import { LRUCache } from 'lru-cache';
import { durationMs, type Grant, type MaybePromise, TmdError, withDeadline } from '../../core/index.js';
import { type Checker, expiredSession } from './checker.js';
import type { Context } from './config.js';
import { Turns } from './turns.js';

const GRANTS_IN_MEMORY = 10_000;
/** Kept apart from the grants, so that a flood of bad credentials pushes no good ones out. */
const REFUSALS_IN_MEMORY = 1000;
const REFUSAL_MS = 1000;
/** The store only saves work, so it gets this share of the timeout and the checker gets the rest. */
const STORE_SHARE = 0.1;
const LOG_INTERVAL_MS = 10_000;

type Verdict = Required<Grant>;

/** A checker's verdicts: from memory, else from the key-value store, else from the checker. */
export class Verdicts {
  readonly #grants = new LRUCache<string, Verdict>({ max: GRANTS_IN_MEMORY });
  readonly #refusals = new LRUCache<string, { error: TmdError; until: number }>({ max: REFUSALS_IN_MEMORY });
  readonly #underWay = new Map<string, Promise<Verdict>>();
  readonly #turns: Turns;
  readonly #cacheMs: number;
  readonly #timeoutMs: number;
  #store: Keyv<Verdict> | undefined;
  #loggedAt = -Infinity;

  constructor(
    private readonly checker: Checker,
    private readonly context: Context,
  ) {
    const { cache, timeout, max_checks, max_waiting } = context.config;
    this.#cacheMs = durationMs(cache);
    this.#timeoutMs = durationMs(timeout);
    this.#turns = new Turns(max_checks, max_waiting, this.#timeoutMs);
  }

  of(secret: string, ucwid: string | undefined): MaybePromise<Grant> {
    const { settings, clock } = this.context;
    // The hash is keyed, so that whoever can read or write the store can neither test guesses nor plant a pass.
    const key = createHmac('sha256', settings.admin_token)
      .update(JSON.stringify([this.checker.authority, this.#cacheMs, ucwid, secret]))
      .digest('base64url');
    const now = clock();
    const grant = this.#grants.get(key);
    if (grant && now < grant.until) return grant;
    const refusal = this.#refusals.get(key);
    if (refusal && now < refusal.until) throw refusal.error;
    if (!this.#underWay.has(key)) this.#underWay.set(key, this.#settle(key, secret, ucwid));
    return this.#underWay.get(key)!;
  }

  async #settle(key: string, secret: string, ucwid: string | undefined): Promise<Verdict> {
    try {
      const verdict = await this.#turns.run((signal) => this.#find(key, secret, ucwid, signal));
      this.#grants.set(key, verdict);
      return verdict;
    } catch (error) {
      if (!TmdError.is(error, 'UNAUTHORIZED')) throw this.#unavailable(error as Error);
      this.#refusals.set(key, { error, until: this.context.clock() + Math.min(REFUSAL_MS, this.#cacheMs) });
      throw error;
    } finally {
      this.#underWay.delete(key);
    }
  }

  async #find(key: string, secret: string, ucwid: string | undefined, signal: AbortSignal): Promise<Verdict> {
    const { clock, use } = this.context;
    if (this.checker.authority && this.#cacheMs > 0) this.#store ??= use('kv').open('verdicts');
    const stored = await this.#read(key);
    if (stored && clock() < stored.until) return stored;
    // A verdict ages from the question, since the session may be revoked while the answer travels.
    const askedAt = clock();
    const { until: end = Infinity, ...who } = await this.checker.check(secret, ucwid, signal);
    const now = clock();
    if (end <= now) throw expiredSession();
    const verdict = { ...who, until: Math.min(end, askedAt + this.#cacheMs) };
    // The keyv plugin logs its own failures.
    if (verdict.until > now) this.#store?.set(key, verdict, Math.ceil(verdict.until - now)).catch(() => {});
    return verdict;
  }

  async #read(key: string): Promise<Verdict | undefined> {
    try {
      return await withDeadline(
        this.#store?.get(key),
        this.#timeoutMs * STORE_SHARE,
        () => new Error('late'),
      );
    } catch {
      return undefined;
    }
  }

  #unavailable({ message }: Error): TmdError {
    if (performance.now() - this.#loggedAt > LOG_INTERVAL_MS) {
      this.#loggedAt = performance.now();
      this.context.log.warn(`the session checker failed: ${message}`);
    }
    return new TmdError('UNAVAILABLE', 'Your credentials cannot be checked just now. Try again shortly.');
  }
}
