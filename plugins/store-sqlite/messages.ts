import type { Commit } from '../../core/index.js';

/** A change as flat rows, which cross to the writing thread much faster than objects. */
export type ChangeRow = [
  seq: number,
  json: string,
  log: [
    op: string,
    topic: string,
    was: string | null,
    erased: 0 | 1,
    time: number,
    detail: string | null,
    payload: Uint8Array | null,
  ],
  request: string | null,
  /** Null if no entry is to be stored. */
  entry: [start: number, id: string, proposer: string | null, end: number | null] | null,
  arrival: number,
  previous: [start: number, seq: number] | null,
];

export interface CommitOrder extends Omit<Commit, 'changes'> {
  type: 'commit';
  changes: ChangeRow[];
}

export type Order = CommitOrder | { type: 'remove'; stream: string; epoch: string } | { type: 'probe' };

/** One item for each order, oldest first: null when it is synced, else why it failed. */
export type Receipts = (string | null)[];

/** Sending a view copies all the memory behind it, which for a small Buffer is a whole pool. */
function own(bytes: Uint8Array): Uint8Array {
  return bytes.length === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes);
}

export function toOrder(commit: Commit): CommitOrder {
  const changes = commit.changes.map(
    ({
      seq,
      json,
      op,
      topic,
      was,
      detail,
      payload,
      request,
      erased,
      transient,
      entry,
      arrival,
      previous,
    }): ChangeRow => [
      seq,
      json,
      [
        op,
        topic,
        was,
        erased ? 1 : 0,
        entry.updated,
        detail ? JSON.stringify(detail) : null,
        payload ? own(payload) : null,
      ],
      request ?? null,
      erased || transient
        ? null
        : [
            entry.start_time,
            entry.id,
            entry.state === 'proposed' ? entry.ucwid : null,
            entry.end_time ?? null,
          ],
      arrival,
      previous && [previous.start_time, previous.seq],
    ],
  );
  const records: Commit['records'] = commit.records.map(([key, value]) => [key, value && own(value)]);
  return { ...commit, type: 'commit', changes, records };
}
