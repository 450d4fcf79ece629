import type { Credentials, Grant } from '../../core/index.js';
import type { Connection } from './connection.js';

export interface Subscription {
  readonly connection: Connection;
  readonly channel: Channel;
  who: Grant;
  /** What the `sub` message carried itself, over the connection's credentials. */
  readonly credentials: Credentials | undefined;
}

/** A topic on a path. */
export class Channel {
  /** The subscriptions that get live messages. */
  readonly members = new Set<Subscription>();
  /** Those, and the ones that are still catching up. */
  subscribers = 0;

  constructor(
    readonly key: string,
    readonly topic: string,
    readonly path: string,
  ) {}
}

/** Neither part can hold a line break. */
export function channelKey(topic: string, path: string): string {
  return `${path}\n${topic}`;
}
