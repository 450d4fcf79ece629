import type { Commit } from '../../core/index.js';

/** A change as a flat row, which crosses to the writing thread much faster than an object. */
export type ChangeRow = [
  seq: number,
  op: string,
  topic: string,
  was: string | null,
  erased: 0 | 1,
  request: string | null,
  time: number,
  json: string,
  id: string,
  start_time: number,
  end_time: number | null,
  proposer: string | null,
  arrival: number,
  previous_start: number | null,
  previous_seq: number | null,
];

export interface CommitOrder extends Omit<Commit, 'changes'> {
  type: 'commit';
  changes: ChangeRow[];
}

export type Order = CommitOrder | { type: 'remove'; stream: string; epoch: string };

/** One item for each order, oldest first: null when it is synced, else why it failed. */
export type Receipts = (string | null)[];

export function toOrder(commit: Commit): CommitOrder {
  const changes = commit.changes.map(({ entry, previous, ...change }): ChangeRow => [
    change.seq,
    change.op,
    change.topic,
    change.was,
    change.erased ? 1 : 0,
    change.request ?? null,
    entry.updated,
    change.json,
    entry.id,
    entry.start_time,
    entry.end_time ?? null,
    entry.state === 'proposed' ? entry.ucwid : null,
    change.arrival,
    previous?.start_time ?? null,
    previous?.seq ?? null,
  ]);
  return { ...commit, type: 'commit', changes };
}
