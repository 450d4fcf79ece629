/** What the store's rows mean. */

import type { LoggedChange, StoredEntry, StreamRow } from '../../core/index.js';
import { LAST_SEQ } from './format.js';

export const ENTRY_COLUMNS = 'entry, arrival, seq';
export const CHANGE_COLUMNS = `entry, position & ${LAST_SEQ}, op, topic, was, erased, detail, payload, moved_from`;

export type EntryRow = [entry: string, arrival: number, seq: number];
export type LogRow = [
  string,
  number,
  LoggedChange['op'],
  string,
  LoggedChange['was'],
  number,
  string | null,
  Uint8Array | null,
  number | null,
  ...request: string[],
];
export type HeadRow = [name: string, epoch: string, seq: number, meta: string | null];

export function toEntry([entry, arrival, seq]: EntryRow): StoredEntry {
  return { entry: JSON.parse(entry), arrival, seq };
}

export function toChange([
  entry,
  seq,
  op,
  topic,
  was,
  erased,
  detail,
  payload,
  moved_from,
]: LogRow): LoggedChange {
  return {
    seq,
    op,
    entry: JSON.parse(entry),
    topic,
    was,
    ...(erased ? { erased: true } : {}),
    ...(detail && { detail: JSON.parse(detail) }),
    ...(payload && { payload }),
    ...(moved_from !== null && { moved_from }),
  };
}

export function toStream([name, epoch, seq, meta]: HeadRow): StreamRow {
  return { name, epoch, seq, meta: meta === null ? null : JSON.parse(meta) };
}
