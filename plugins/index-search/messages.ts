/** What passes between the main thread and the threads that write and read the index. */

import type { SearchQuery, SearchResult } from '../../core/index.js';

export interface Setup {
  file: string;
  fields: string[];
}

export interface IndexedStream {
  /** A stream that is reset gets a new one, which puts its old entries out of reach at once. */
  id: number;
  name: string;
  zone: string;
}

export interface Batch {
  stream: string;
  zone: string;
  /** As JSON, which is the cheapest form to pass and the one that is stored. */
  entries: string[];
  /** For each entry, its month in the stream's zone, or null to remove it. */
  months: (string | null)[];
}

export type Order = ({ type: 'apply' } & Batch) | { type: 'reset'; stream: string } | { type: 'purge' };

/** Terms that must follow each other. With `isPrefix`, the last is only the start of one. */
export interface Phrase {
  terms: string[];
  isPrefix: boolean;
}

/** Streams that the caller may read, and the range of time that applies to them. */
export interface Scope {
  streams: number[];
  from?: number;
  to?: number;
}

/** Where a hit stands. Hits are in ascending order of these three. */
export type Position = [rank: number, time: number, id: number];

export interface Question extends Pick<SearchQuery, 'user' | 'order' | 'limit'> {
  wanted: Phrase[];
  excluded: Phrase[];
  scopes: Scope[];
  after?: Position;
  timeoutMs: number;
}

export interface Answer extends Omit<SearchResult, 'next'> {
  /** The last hit's, if more follow. */
  last?: Position;
}

export type Reply<Value> = { value: Value } | { error: { code?: string; message: string } };

/** The `code` of a query that ran out of time. */
export const TOO_SLOW = 'TOO_SLOW';
