/** What the store's rows mean. */

import type { Entry, LoggedChange, StoredEntry, StreamRow } from '../../core/index.js';

export const HEAD_COLUMNS = 'name, epoch, seq, meta';
export const ENTRY_COLUMNS = 'entry, data, arrival, seq';
export const CHANGE_COLUMNS =
  'entry, data, seq, op, topic, was, erased, detail, payload, moved_from, previous, request';

export type HeadRow = [name: string, epoch: string, seq: number, meta: string | null];
export type EntryRow = [entry: string, data: string | null, arrival: number, seq: number];
export type LogRow = [
  entry: string,
  data: string | null,
  seq: number,
  op: string,
  topic: string,
  was: LoggedChange['was'],
  erased: boolean,
  detail: string | null,
  payload: Uint8Array | null,
  moved_from: number | null,
  previous: number | null,
  request: string | null,
];

/** Entries with an end are indexed by the least of these that is not shorter, which bounds how far back to look. */
export const SPANS = Array.from({ length: 12 }, (_, power) => 60_000 * 8 ** power);

/** A bound that may be infinite, as one that `bigint` holds. */
export function finite(bound: number): number {
  return Math.min(Math.max(Math.ceil(bound), Number.MIN_SAFE_INTEGER), Number.MAX_SAFE_INTEGER);
}

function joined(text: string, data: string | null): Entry {
  const entry = JSON.parse(text);
  if (data !== null) entry.data = JSON.parse(data);
  return entry;
}

export function toStream([name, epoch, seq, meta]: HeadRow): StreamRow {
  return { name, epoch, seq, meta: JSON.parse(meta ?? 'null') };
}

export function toEntry([entry, data, arrival, seq]: EntryRow): StoredEntry {
  return { entry: joined(entry, data), arrival, seq };
}

export function toChange(row: LogRow): LoggedChange {
  const [entry, data, seq, op, topic, was, erased, detail, payload, moved_from] = row;
  const change: LoggedChange = { seq, op, entry: joined(entry, data), topic, was };
  if (erased) change.erased = true;
  if (detail !== null) change.detail = JSON.parse(detail);
  if (payload !== null) change.payload = payload;
  if (moved_from !== null) change.moved_from = moved_from;
  return change;
}
