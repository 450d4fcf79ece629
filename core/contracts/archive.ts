import type { LoggedChange, StoredEntry, StreamRow } from './store.js';

/**
 * All that a store holds, in a form that every store can give and take. First comes `store`, then each `stream`
 * with its rows behind it: entries by start and arrival, changes by `seq`, counts by date and records by key.
 */
export type ArchiveRow =
  | { type: 'store'; epoch: string }
  | ({ type: 'stream' } & StreamRow)
  | ({ type: 'entry' } & StoredEntry)
  /** `previous` is the `seq` of the entry's change before this one, and `request` the key that finds this one. */
  | ({ type: 'change'; previous: number | null; request?: string } & LoggedChange)
  | { type: 'count'; date: string; count: number }
  | { type: 'record'; key: string; value: Uint8Array };

/** A store's way in and out for `tmd backup` and `tmd restore`. It works with no server in this process. */
export interface Archive {
  /** The store as it was at one moment, while a server may go on writing. It holds few rows in memory. */
  dump(): AsyncIterable<ArchiveRow>;
  /**
   * Makes the rows the store's whole content. If they throw, the store stays as it was. It throws a `StartError`
   * while a server uses the store, or if the store holds streams and `replace` is false.
   */
  load(rows: AsyncIterable<ArchiveRow>, replace: boolean): Promise<void>;
}
