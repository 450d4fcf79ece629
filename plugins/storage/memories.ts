import { LRUCache } from 'lru-cache';
import type { Stream } from './stream.js';

const REMEMBERED_STREAMS = 500;

interface Memory {
  values: Map<string, unknown>;
  /** The last request that used it. */
  user: { isApplied: boolean };
  /** The stream's `history` at that time. */
  history: number;
}

/** What agendas keep between requests. It is dropped whenever it might tell of a write that did not happen. */
export class Memories {
  readonly #memories = new LRUCache<Stream, Memory>({ max: REMEMBERED_STREAMS });

  of(stream: Stream, user: Memory['user']): Map<string, unknown> {
    const last = this.#memories.get(stream);
    const isSound = last && last.history === stream.history && (last.user === user || last.user.isApplied);
    const values = isSound ? last.values : new Map<string, unknown>();
    this.#memories.set(stream, { values, user, history: stream.history });
    return values;
  }
}
