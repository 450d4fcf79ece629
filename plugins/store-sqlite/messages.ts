import type { Commit } from '../../core/index.js';

/** A change as flat rows, which cross to the writing thread much faster than objects. */
export type ChangeRow = [
  seq: number,
  json: string,
  log: [op: string, topic: string, was: string | null, time: number, detail: string | null],
  request: string | null,
  /** Null for an erased change. */
  entry: [start: number, id: string, proposer: string | null, end: number | null] | null,
  arrival: number,
  previous: [start: number, seq: number] | null,
];

export interface CommitOrder extends Omit<Commit, 'changes'> {
  type: 'commit';
  changes: ChangeRow[];
}

export type Order = CommitOrder | { type: 'remove'; stream: string; epoch: string };

/** One item for each order, oldest first: null when it is synced, else why it failed. */
export type Receipts = (string | null)[];

export function toOrder(commit: Commit): CommitOrder {
  const changes = commit.changes.map(
    ({ seq, json, op, topic, was, detail, request, erased, entry, arrival, previous }): ChangeRow => [
      seq,
      json,
      [op, topic, was, entry.updated, detail ? JSON.stringify(detail) : null],
      request ?? null,
      erased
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
  return { ...commit, type: 'commit', changes };
}
