/** What the two ends say to each other. A text frame is a list of messages; a binary one is part of a body. */

import type { BodyMessage, BusEvent, Catalog, ErrorBody, Fields } from '../../core/index.js';

/** Raised whenever one end could misread the other. The `hello` call keeps its form for good. */
export const LINK_VERSION = 1;
export const LINK_PATH = '/v1/link';
export const MAX_FRAME_BYTES = 64 << 20;
export const HANDSHAKE_MS = 10_000;

/** A bus call, the `hello` with which the connecting end begins, or `news`. */
export interface RemoteCall {
  op: string;
  args: object;
}

export interface Hello {
  version: number;
  role: 'storage' | 'index';
  /** The same for as long as its data folder lasts. */
  id: string;
  /** Tells an operator where it runs. */
  label: string;
  /** The operations that its plugins offer. */
  offers: string[];
  /** An index's is empty. */
  catalog: Catalog;
}

/** What the relay's `news` call tells an index: all that has happened since the last one. */
export interface News {
  /** Streams whose logs are to be read. */
  grown: string[];
  /** Each of these may have been defined anew since. */
  removed: string[];
  /** Any stream may have grown. */
  resync: boolean;
  /** Every storage that the relay knows, and the ids of those that an admin has had it forget. */
  directory?: { storages: { id: string; catalog: Catalog }[]; forgotten: string[] };
}

/** `body` numbers a byte stream that stands for the `body` field of the arguments or of the result. */
export type Message =
  | { type: 'call'; id: number; call: RemoteCall; body?: number }
  | { type: 'result'; id: number; value: Fields; body?: number }
  | { type: 'error'; id: number; error: ErrorBody }
  | { type: 'event'; event: BusEvent }
  | BodyMessage;

/** Doubles with each failure, and is spread so that many who wait do not come back together. */
export function backoffMs(failures: number, longest: number): number {
  return Math.min(longest, 100 * 2 ** failures) * (0.5 + Math.random() / 2);
}
