import type { Writable } from 'node:stream';
import type { Fields, Identity } from '../model.js';
import type { Result } from './operations.js';
import type { Credentials, Grant } from './session.js';

/** Turns JSON texts into the bytes of a transport. Connections that share this function share those bytes. */
export type Framing = (texts: string[]) => Buffer;

/** One client's connection, as a transport offers it. It holds no rules. */
export interface Wire {
  readonly framing: Framing;
  /** The relay writes framed bytes here itself, while `isOpen`. */
  readonly socket: Writable;
  isOpen(): boolean;
  pause(): void;
  resume(): void;
  /** Asks the client for a sign of life. A transport without it must notice dead peers by itself. */
  ping?(): void;
  /** Closes behind what has been written. The relay destroys the socket if that takes too long. */
  close(code: number, reason: string): void;
}

/** The relay's end of a wire. */
export interface Peer {
  /** Some message is still to be answered. */
  readonly isBusy: boolean;
  receive(text: string): void;
  /** The client answered a ping. */
  alive(): void;
  closed(): void;
}

export interface Relay {
  readonly maxFrameBytes: number;
  /** Open connections, on all transports. */
  readonly connectionCount: number;
  /** Other names for built-in topics, by their default names. */
  readonly renamedTopics: Fields;
  accept(wire: Wire, credentials: Credentials): Peer;

  /** For transports without connections: who the caller is. Each call counts against the rate limit. */
  admit(credentials: Credentials, address: string): Promise<Grant>;
  /** A new guest identity, and the token that proves it. */
  newGuest(): Promise<Identity & { guest_token: string }>;
  /** Whether a nameless caller needs `newGuest` before writing to the stream. */
  invitesGuest(who: Identity, stream: string): boolean;
  /** A publication on a data topic, given by its default name, on the path that socket clients take. The caller's `token` is kept out of it. */
  request(
    who: Identity,
    topic: string,
    stream: string,
    message: Fields,
    token?: string,
  ): Promise<Result<'request'>>;
}
