import { type Arguments, type Bus, type FeedChange, type FeedPage, TmdError } from '../../core/index.js';

/** The relay reads both audiences' changes, and decides itself who gets which. */
const RELAY = { ucwid: 'relay', role: 'admin' } as const;

export interface FeedListener {
  /** The next changes, in order and with no gap. */
  deliver(changes: FeedChange[]): void;
  /** The feed cannot go on without a hole. */
  broken(error: TmdError): void;
}

/** Follows one stream's change log. Events from the bus are the fast way; the log fills whatever they miss. */
export class Feed {
  /** The last change that was delivered. Undefined while storage has not been heard from. */
  seq: number | undefined;
  epoch: string | undefined;
  /** The subscriptions that depend on it. */
  users = 0;
  readonly unwatch: (() => void) | undefined;
  readonly #catching = new Set<FeedChange[]>();
  #syncing: Promise<void> | undefined;
  #nextSync: Promise<void> | undefined;

  constructor(
    private readonly bus: Bus,
    readonly stream: string,
    private readonly listener: FeedListener,
  ) {
    this.unwatch = bus.watch?.(stream, this);
  }

  take(epoch: string, changes: FeedChange[]): void {
    if (changes.length === 0) return;
    this.seq ??= changes[0]!.change.seq - 1;
    this.epoch ??= epoch;
    const start = this.seq + 1 - changes[0]!.change.seq;
    if (epoch !== this.epoch || start < 0) return void this.sync().catch(() => {});
    if (start >= changes.length) return;
    const fresh = start === 0 ? changes : changes.slice(start);
    this.seq += fresh.length;
    for (const caught of this.#catching) caught.push(...fresh);
    this.listener.deliver(fresh);
  }

  /** Resolves once every change that was committed before the call has been delivered. */
  sync(): Promise<void> {
    if (!this.#syncing) return (this.#syncing = this.#catchUp().finally(() => (this.#syncing = undefined)));
    return (this.#nextSync ??= this.#syncing
      .catch(() => {})
      .then(() => {
        this.#nextSync = undefined;
        return this.sync();
      }));
  }

  /**
   * Reads old changes, never past `seq`. If the page reaches the live changes, those that arrive during the
   * read are added, and `use` runs before any other can: it may join the live audience with no gap or repeat.
   */
  async read<T>(args: Arguments<'feed'>, use: (changes: FeedChange[]) => T): Promise<T> {
    const caught: FeedChange[] = [];
    this.#catching.add(caught);
    try {
      const page = await this.#ask(args);
      const changes = page.changes.filter(({ change }) => change.seq <= this.seq!);
      const reached = changes.at(-1)?.change.seq ?? args.since ?? page.seq;
      const next = caught.findIndex(({ change }) => change.seq === reached + 1);
      return use(next < 0 ? changes : changes.concat(caught.slice(next)));
    } finally {
      this.#catching.delete(caught);
    }
  }

  #ask(args: Arguments<'feed'>): Promise<FeedPage> {
    return this.bus.call({ op: 'feed', stream: this.stream, who: RELAY, args });
  }

  async #catchUp(): Promise<void> {
    try {
      for (let head = Infinity; this.seq === undefined || this.seq < head;) {
        const page = await this.#ask({ since: this.seq, epoch: this.epoch });
        head = Math.min(head, page.seq);
        this.seq ??= page.seq;
        this.epoch ??= page.epoch;
        this.take(page.epoch, page.changes);
      }
    } catch (error) {
      // Storage that is away comes back with a resync. After any other failure the subscribers would wait for ever.
      if (TmdError.is(error) && error.code !== 'UNAVAILABLE') this.listener.broken(error);
      throw error;
    }
  }
}
