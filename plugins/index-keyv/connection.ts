import { Keyv, type KeyvStoreAdapter } from 'keyv';
import { durationMs, TmdError, withDeadline } from '../../core/index.js';

export interface Values {
  get(key: string): Promise<unknown>;
  set(key: string, value: unknown): Promise<unknown>;
  delete(key: string): Promise<unknown>;
}

type Adapter = KeyvStoreAdapter & { client?: { destroy?(): void } };

/**
 * A keyv store of the publisher's own. After a failure the adapter is thrown away, with whatever it has queued, so that
 * an old write cannot land on top of a newer one.
 */
export class Connection implements Values {
  #open: { adapter: Adapter; keyv: Keyv } | undefined;

  constructor(
    private readonly makeAdapter: () => Adapter,
    private readonly namespace: string,
    private readonly timeout: string,
  ) {}

  get(key: string): Promise<unknown> {
    return this.#call((keyv) => keyv.get(key));
  }

  set(key: string, value: unknown): Promise<unknown> {
    return this.#call(async (keyv) => {
      if (!(await keyv.set(key, value))) throw new Error('not stored');
    });
  }

  delete(key: string): Promise<unknown> {
    return this.#call((keyv) => keyv.delete(key));
  }

  async close(): Promise<void> {
    const adapter = this.#open?.adapter;
    this.#open = undefined;
    try {
      // The orderly way of the Redis adapter waits for answers that may never come.
      if (adapter?.client?.destroy) adapter.client.destroy();
      else await this.#inTime(adapter?.disconnect?.());
    } catch {
      // It was closed already, or cannot be reached to say goodbye.
    }
  }

  async #call(work: (keyv: Keyv) => Promise<unknown>): Promise<unknown> {
    try {
      return await this.#inTime(work(this.#connect()));
    } catch (error) {
      await this.close();
      if (TmdError.is(error)) throw error;
      // An adapter's message may quote the URL, with its password.
      const { code, name, message } = error as NodeJS.ErrnoException;
      const cause = code ?? /^[A-Z]{3,}(?= )/.exec(message)?.[0] ?? name;
      throw new TmdError(
        'UNAVAILABLE',
        `The keyv store failed (${cause}). Check it, and plugins.index-keyv.url.`,
      );
    }
  }

  #connect(): Keyv {
    if (this.#open) return this.#open.keyv;
    const adapter = this.makeAdapter();
    // Or else a failed read would pass for a missing key.
    if ('throwOnErrors' in adapter) adapter.throwOnErrors = true;
    const keyv = new Keyv({ store: adapter, namespace: this.namespace, throwOnErrors: true });
    // The call that it spoils reports it.
    keyv.on('error', () => {});
    this.#open = { adapter, keyv };
    return keyv;
  }

  async #inTime<T>(work: Promise<T> | undefined): Promise<T | undefined> {
    const message = `The keyv store has not answered in ${this.timeout}. Check it, and plugins.index-keyv.url.`;
    return withDeadline(work, durationMs(this.timeout), () => new TmdError('UNAVAILABLE', message));
  }
}
