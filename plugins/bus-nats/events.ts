import { type BusEvent, type Call, type FeedPage, type FeedPosition, TmdError } from '../../core/index.js';
import type { NatsBus } from './bus.js';

/** The shortest time between two lists of the streams that have grown. */
const DIGEST_MS = 50;
const HEADS_PER_CALL = 2000;
const BUS = { ucwid: 'bus', role: 'admin' } as const;

/** Null for a stream that does not exist, and false for one that cannot be read now. */
type Head = [epoch: string, seq: number] | null | false;

interface Digest {
  number: number;
  streams: string[];
}

interface Watch {
  positions: Set<FeedPosition>;
  /** An event has come since the last digest that named the stream. */
  isTold: boolean;
  end(): void;
}

/** Storage's answer to `heads`. It comes from memory. */
export function readHeads(handle: (call: Call) => Promise<unknown>, streams: string[]): Promise<Head[]> {
  return Promise.all(
    streams.map((stream) =>
      (handle({ op: 'feed', stream, who: BUS, args: {} }) as Promise<FeedPage>).then(
        ({ epoch, seq }): Head => [epoch, seq],
        (error) => (TmdError.is(error, 'NOT_FOUND') ? null : false),
      ),
    ),
  );
}

/** Carries a stream's events to the processes that watch it, and notices what they have missed. */
export class StreamEvents {
  /** How many digests this process has sent. */
  digests = 0;
  readonly #watched = new Map<string, Watch>();
  /** The storages that have yet to answer the last check. */
  readonly #asked = new Set<string>();
  readonly #grown = new Set<string>();
  #pause: NodeJS.Timeout | undefined;
  /** With `followAll`: the number of each storage's last digest. */
  #heard: Map<string, number> | undefined;

  constructor(private readonly bus: NatsBus) {}

  send(event: BusEvent & { stream: string }): void {
    const { wire, subjects } = this.bus;
    const { stream } = event;
    const subject = subjects.stream(stream);
    if (!wire.send(subject, event)) wire.send(subject, { type: 'grown', stream });
    this.#grown.add(stream);
    if (!this.#pause) this.#sendDigest();
  }

  watch(stream: string, position: FeedPosition): () => void {
    const { bus } = this;
    const watch: Watch = this.#watched.get(stream) ?? {
      isTold: false,
      positions: new Set(),
      end: bus.wire.subscribe<BusEvent>(bus.subjects.stream(stream), (_from, event) => {
        watch.isTold = true;
        bus.tell(event);
      }),
    };
    this.#watched.set(stream, watch);
    watch.positions.add(position);
    return () => {
      if (!watch.positions.delete(position) || watch.positions.size > 0) return;
      this.#watched.delete(stream);
      watch.end();
    };
  }

  /** From now on this process hears of every stream that grows, watched or not. */
  followAll(): void {
    const { bus } = this;
    if (this.#heard) return;
    this.#heard = new Map();
    bus.wire.subscribe<Digest>(bus.subjects.grown, (from, { number, streams }) => {
      this.expect(from, number - 1);
      this.#heard!.set(from, number);
      for (const stream of streams) {
        const watch = this.#watched.get(stream);
        if (watch?.isTold) watch.isTold = false;
        else bus.tell({ type: 'grown', stream });
      }
    });
  }

  /** A process has sent so many digests. */
  expect(from: string, digests: number): void {
    if (!this.#heard || (this.#heard.get(from) ?? 0) === digests) return;
    this.#heard.set(from, digests);
    this.bus.tell({ type: 'resync' });
  }

  forget(id: string): void {
    this.#heard?.delete(id);
  }

  /** Compares each watcher's position with its stream's head, which shows a loss that no later event would. */
  check(): void {
    const byOwner = new Map<string, string[]>();
    for (const stream of this.#watched.keys()) {
      const owner = this.bus.ownerOf(stream);
      if (owner === undefined || this.#asked.has(owner)) continue;
      if (!byOwner.has(owner)) byOwner.set(owner, []);
      byOwner.get(owner)!.push(stream);
    }
    for (const [owner, streams] of byOwner) void this.#checkWith(owner, streams);
  }

  async #checkWith(owner: string, all: string[]): Promise<void> {
    const { bus } = this;
    this.#asked.add(owner);
    while (all.length > 0) {
      const streams = all.splice(0, HEADS_PER_CALL);
      const heads = await bus.lines.call<Head[]>(owner, { op: 'heads', args: streams }).catch(() => []);
      for (const [at, head] of heads.entries()) {
        const stream = streams[at]!;
        if (head === false) continue;
        const positions = [...(this.#watched.get(stream)?.positions ?? [])];
        // The watcher reads the log, and so finds out for itself if the stream has been removed.
        if (positions.some(({ epoch, seq = -1 }) => !head || epoch !== head[0] || seq < head[1]))
          bus.tell({ type: 'grown', stream });
      }
    }
    this.#asked.delete(owner);
  }

  #sendDigest(): void {
    this.#pause = undefined;
    if (this.#grown.size === 0) return;
    const digest: Digest = { number: ++this.digests, streams: [...this.#grown] };
    this.#grown.clear();
    this.bus.wire.send(this.bus.subjects.grown, digest);
    this.#pause = setTimeout(() => this.#sendDigest(), DIGEST_MS).unref();
  }
}
