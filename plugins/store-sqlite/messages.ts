import type { ChangeWrite, Commit } from '../../core/index.js';

/** A change as one flat row, which crosses to the writing thread much faster than objects. */
export type ChangeRow = [
  seq: number,
  json: string,
  op: string,
  topic: string,
  was: string | null,
  erased: 0 | 1,
  time: number,
  detail: string | null,
  payload: Uint8Array | null,
  request: string | null,
  /** Null if no entry is to be stored. */
  id: string | null,
  start: number,
  end: number | null,
  proposer: string | null,
  arrival: number,
  previous: [start: number, seq: number] | null,
];

/** All values lie back to back in one buffer, since each buffer that crosses costs an allocation on both sides. */
export interface PackedRecords {
  keys: string[];
  /** Null for a record that is to be removed. */
  lengths: (number | null)[];
  bytes: Uint8Array<ArrayBuffer>;
}

export interface CommitOrder extends Omit<Commit, 'changes' | 'records'> {
  type: 'commit';
  changes: ChangeRow[];
  records: PackedRecords;
}

export type Order = CommitOrder | { type: 'remove'; stream: string; epoch: string } | { type: 'probe' };

/** One item for each order, oldest first: null when it is synced, else why it failed. */
export type Receipts = (string | null)[];

/** Sending a view copies all the memory behind it, which for a small Buffer is a whole pool. */
function own(bytes: Uint8Array): Uint8Array {
  return bytes.length === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes);
}

function toRow(change: ChangeWrite): ChangeRow {
  const { entry, erased, detail, payload, previous } = change;
  return [
    change.seq,
    change.json,
    change.op,
    change.topic,
    change.was,
    erased ? 1 : 0,
    entry.updated,
    detail ? JSON.stringify(detail) : null,
    payload ? own(payload) : null,
    change.request ?? null,
    erased || change.transient ? null : entry.id,
    entry.start_time,
    entry.end_time ?? null,
    entry.state === 'proposed' ? entry.ucwid : null,
    change.arrival,
    previous && [previous.start_time, previous.seq],
  ];
}

function pack(records: Commit['records']): PackedRecords {
  const bytes = new Uint8Array(records.reduce((sum, [, value]) => sum + (value?.length ?? 0), 0));
  let at = 0;
  for (const [, value] of records) {
    if (value) bytes.set(value, at);
    at += value?.length ?? 0;
  }
  return {
    keys: records.map(([key]) => key),
    lengths: records.map(([, value]) => value && value.length),
    bytes,
  };
}

export function unpack({ keys, lengths, bytes }: PackedRecords): Commit['records'] {
  let at = 0;
  return lengths.map((length, index) => [
    keys[index]!,
    length === null ? null : bytes.subarray(at, (at += length)),
  ]);
}

export function toOrder({ changes, records, ...commit }: Commit): CommitOrder {
  return { type: 'commit', ...commit, changes: changes.map(toRow), records: pack(records) };
}
