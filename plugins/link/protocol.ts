/** What the two ends say to each other. A text frame is a list of messages; a binary one is part of a body. */

import type { BusEvent, Catalog, ErrorBody, Fields } from '../../core/index.js';

/** Raised whenever one end could misread the other. The `hello` call keeps its form for good. */
export const LINK_VERSION = 1;
export const LINK_PATH = '/v1/link';
export const MAX_FRAME_BYTES = 64 << 20;
export const HANDSHAKE_MS = 10_000;

/** A bus call, or the `hello` with which the connecting end begins. */
export interface RemoteCall {
  op: string;
  args: object;
}

export interface Hello {
  version: number;
  role: 'storage';
  /** The same for as long as its data folder lasts. */
  id: string;
  /** Tells an operator where it runs. */
  label: string;
  catalog: Catalog;
}

/** `body` numbers a byte stream that stands for the `body` field of the arguments or of the result. */
export type Message =
  | { type: 'call'; id: number; call: RemoteCall; body?: number }
  | { type: 'result'; id: number; value: Fields; body?: number }
  | { type: 'error'; id: number; error: ErrorBody }
  | { type: 'event'; event: BusEvent }
  | BodyMessage;

export type BodyMessage =
  | { type: 'pull'; body: number; credit: number }
  | { type: 'cancel'; body: number }
  | { type: 'end'; body: number; error?: ErrorBody };

/** Doubles with each failure, and is spread so that many who wait do not come back together. */
export function backoffMs(failures: number, longest: number): number {
  return Math.min(longest, 100 * 2 ** failures) * (0.5 + Math.random() / 2);
}
