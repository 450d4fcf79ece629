import type { FeedChange } from '../access.js';
import type { Access, Fields, Identity } from '../model.js';
import type { Arguments, Offers, Operation, Result } from './operations.js';

export interface Call<Op extends Operation = Operation> {
  op: Op;
  stream: string;
  who: Identity;
  args: Arguments<Op>;
}

/** What a relay must know of a stream, or of a template, to serve subscribers by itself. */
export interface StreamPolicy {
  name: string;
  access: Access;
  optimistic: boolean;
}

export interface Catalog {
  streams: StreamPolicy[];
  /** The topics that storage has handlers for. */
  topics: string[];
  /**
   * From a storage on a shared store: the shards that it serves now. It knows every definition, but owns only the
   * streams in these. Where two claim a shard, the higher token is right.
   */
  shards?: [shard: number, token: number][];
  /** No storage has been heard from yet, so a stream that is not listed may exist all the same. */
  incomplete?: boolean;
}

export type BusEvent =
  | { type: 'changes'; stream: string; epoch: string; changes: FeedChange[] }
  /** The log has grown by changes too large to send unasked. */
  | { type: 'grown'; stream: string }
  /** A message for the subscribers of a server topic. It is not kept. */
  | { type: 'notice'; stream: string; topic: string; message: Fields }
  | { type: 'removed'; stream: string }
  | { type: 'catalog'; catalog: Catalog }
  /** Events may have been lost: read the log again. */
  | { type: 'resync' };

/** How far a watcher has come in a stream's log. The bus reads it whenever it likes. */
export interface FeedPosition {
  readonly epoch: string | undefined;
  readonly seq: number | undefined;
}

/** A relay, as the bus sees it. */
export interface RelayMember {
  /** Answers another relay's `ask`. */
  answer(question: Fields): Fields;
  /** Some relay, perhaps this one, is new or has been out of touch, so messages may have been missed. */
  rejoined(): void;
  /** Some process has stopped, or has been silent for too long. `list` no longer has it. */
  left(): void;
}

/** Joins relays to each other. Messages are JSON. All that one relay sends comes in order, but any may be lost. */
export interface OtherRelays {
  /** This relay's. It is new at each start. */
  readonly id: string;
  enter(member: RelayMember): void;
  list(): string[];
  /** One listener for each path and topic. Returns the function that ends it. */
  subscribe(path: string, topic: string, hear: (from: string, message: never) => void): () => void;
  /** Reaches the other relays that have subscribed. */
  publish(path: string, topic: string, message: object): void;
  /** The answer comes behind all that the relay has published by then. */
  ask(relay: string, question: Fields): Promise<Fields>;
}

/** Joins relays to storage, in one process or across several. */
export interface Bus {
  /**
   * Runs an operation on the storage that owns the stream. Calls on one stream reach it in the order made.
   * Rejects with a `TmdError`.
   */
  call<Op extends Operation>(call: Call<Op>): Promise<Result<Op>>;
  /**
   * Runs an operation on every storage, or one of the `Offers` in every process that offers it. Where index
   * processes offer `search`, they alone are asked, since they cover every stream.
   */
  gather<Op extends Operation>(call: Omit<Call<Op>, 'stream'>): Promise<Result<Op>[]>;
  /** The streams and topics of all storage together. */
  catalog(): Catalog;
  /** Events come in order, but any may be lost: the change log is the truth. */
  listen(listener: (event: BusEvent) => void): void;
  /**
   * A bus that has this brings a stream's `changes` and `notice` events only while it is watched, and says `grown`
   * within seconds whenever `position` is not the head of the log. A process that offers `publishers` hears `grown`
   * for all other streams. Returns the function that ends the watch.
   */
  watch?(stream: string, position: FeedPosition): () => void;
  /** Present on a bus that several relays can share. */
  readonly relays?: OtherRelays;

  /** Storage answers calls with `handle`. */
  serve(handle: (call: Call) => Promise<unknown>): void;
  offer<Op extends keyof Offers>(
    op: Op,
    handle: (call: Omit<Call<Op>, 'stream'>) => Promise<Result<Op>>,
  ): void;
  /** Storage tells the relays. Changes go out only after they are synced. */
  emit(event: BusEvent): void;
}
