import type { TmdError } from '../errors.js';
import type { Fields, MaybePromise, Outcome } from '../model.js';

export interface ClientOptions {
  /** A name, for a server that takes names at their word. */
  ucwid?: string;
  /** A function is asked at each connection, and again when the server answers `UNAUTHORIZED`. */
  token?: string | null | (() => MaybePromise<string | null | undefined>);
  session?: string;
  /** With no other credentials, asks for a guest identity. The `guest_token` event lets you keep it. */
  guest?: boolean;
  /** The server's `relay.topics`. */
  topics?: Record<string, string>;
  /** How long a write, a publication or an HTTP request may take, retries included. Default: 30,000. */
  timeoutMs?: number;
  /** The most writes and publications that may be unsettled. Default: 1,000. */
  maxPending?: number;
  /** Unanswered writes per stream. Above the default of 1, a write that is retried can be overtaken. */
  maxInFlight?: number;
  /** Time between probes. A link that stays silent from one to the next is given up. Default: 15,000. */
  heartbeatMs?: number;
  /** The first wait before a retry. It doubles with each failure. Default: 250. */
  minBackoffMs?: number;
  /** The longest wait before a retry. Default: 10,000. */
  maxBackoffMs?: number;
}

/** `connecting` lasts until the first attempt ends. While `offline` the client keeps trying. */
export type Status = 'connecting' | 'online' | 'offline' | 'closed';

export interface ClientEvents {
  status: Status;
  /** Give it as `token` to be the same guest next time. */
  guest_token: string;
  /** A failure that has no promise or `onError` to go to. With no listener it goes to the console. */
  error: Error;
}

export interface WriteOptions {
  /** Makes a write safe to repeat from another client or page load. Default: a random one. */
  requestId?: string;
  /** The version that the entry must have. */
  version?: number;
  /** A future time at which the server is to carry out the write. */
  at?: number | string | Date;
  /** Storage is away and the server holds the write. The promise now waits for it with no timeout. */
  onQueued?: () => void;
}

export interface Planned {
  planned: { id: string; at: number } & Fields;
}

/** `Planned` for a write with `at`, and `Outcome` for one without. */
export type WriteResult<Data, Options> = 'at' extends keyof Options
  ? undefined extends Options['at']
    ? Outcome<Data> | Planned
    : Planned
  : Outcome<Data>;

export interface SubscribeOptions {
  /** The subscription has ended for good. Without this, the client's `error` event is told. */
  onError?: (error: TmdError) => void;
}

/** A place in a stream's change log. */
export interface Position {
  /** The last `seq` that you have, or 0 for every change. Absent: from now on. */
  since?: number;
  epoch?: string;
}

export interface Subscription {
  /** Resolves when the server has first taken the subscription, and rejects if it ends before that. */
  readonly ready: Promise<void>;
  close(): void;
}

export interface ChangeSubscription extends Subscription {
  /** Give it to a later `subscribe` to go on from there. */
  readonly position: Position;
}

export interface Presence {
  /** The server lists 1,000 names at most, so `count` can be greater than its length. */
  present: string[];
  count: number;
}

export interface RequestOptions {
  query?: Record<string, string | number | boolean | null | undefined>;
  /** Text, bytes and a `Blob` are sent as they are, and anything else as JSON. */
  body?: unknown;
  headers?: Record<string, string>;
  signal?: AbortSignal;
  timeoutMs?: number;
}
