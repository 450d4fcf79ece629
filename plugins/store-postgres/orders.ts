/** Writes, in the form that the routines take. */

import { type Commit, type Entry, type Fields, type LoggedChange, shardOf } from '../../core/index.js';
import { finite, SPANS } from './rows.js';
import { PART_MS, RING } from './tables.js';

/** The bytes of one statement. */
export class Attachments {
  readonly #parts: Uint8Array[] = [];
  size = 0;

  /** Where they will lie, counted from 1. */
  add(bytes: Uint8Array): { at: number; size: number } {
    this.#parts.push(bytes);
    this.size += bytes.length;
    return { at: this.size - bytes.length + 1, size: bytes.length };
  }

  joined(): Buffer {
    return Buffer.concat(this.#parts);
  }
}

function ringPart(start_time: number): number {
  return 1 + (((Math.floor(start_time / PART_MS) % RING) + RING) % RING);
}

/** An entry as two texts: itself with empty data, and its data. */
export function itemOf(seq: number, entry: Entry, json = JSON.stringify(entry)): Fields {
  const husk = JSON.stringify({ ...entry, data: {} });
  const isDataLast = husk.endsWith('"data":{}}') && json.startsWith(husk.slice(0, -3));
  const data = isDataLast ? json.slice(husk.length - 3, -1) : JSON.stringify(JSON.parse(json).data);
  return { seq, entry: husk, data };
}

/** Makes the item a row of `entries`. Proposals and intervals stay in partition 0, which alone has indexes for them. */
export function asStored(item: Fields, entry: Entry, arrival: number, expires: boolean): Fields {
  const { start_time, end_time, state } = entry;
  item.part = expires && end_time === undefined && state === 'published' ? ringPart(start_time) : 0;
  item.start_time = start_time;
  item.arrival = arrival;
  item.id = JSON.stringify(entry.id);
  if (state === 'proposed') item.proposer = JSON.stringify(entry.ucwid);
  if (end_time !== undefined) {
    item.end_time = end_time;
    item.span = SPANS.find((span) => span >= end_time - start_time);
  }
  return item;
}

/** Makes the item a row of `changes`. */
export function asLogged(
  item: Fields,
  change: LoggedChange & { request?: string },
  blob: Attachments,
): Fields {
  item.op = change.op;
  item.topic = change.topic;
  item.time = change.entry.updated;
  if (change.was) item.was = change.was;
  if (change.erased) item.erased = true;
  if (change.request) item.request = JSON.stringify(change.request);
  if (change.detail) item.detail = JSON.stringify(change.detail);
  return change.payload ? Object.assign(item, blob.add(change.payload)) : item;
}

export function recordOf(key: string, value: Uint8Array | null, blob: Attachments): Fields {
  return { key: Buffer.from(key).toString('hex'), ...(value && blob.add(value)) };
}

export function commitOrder(commit: Commit, expires: boolean, blob: Attachments): Fields {
  const { stream, epoch, token, after, meta, changes, counts, trim } = commit;
  const superseded = new Set(changes.map(({ previous }) => previous?.seq));
  const replaced: number[][] = [];
  const erased: number[] = [];
  const items = changes.map((change) => {
    const { seq, entry, arrival, previous } = change;
    const item = asLogged(itemOf(seq, entry, change.json), change, blob);
    const isStored = !change.erased && !change.transient;
    if (isStored && !superseded.has(seq)) asStored(item, entry, arrival, expires);
    if (!previous) return item;
    item.previous = previous.seq;
    if (previous.seq <= after) replaced.push([previous.start_time, arrival, ringPart(previous.start_time)]);
    if (change.erased) erased.push(previous.seq);
    if (isStored && previous.start_time !== entry.start_time) item.moved_from = previous.start_time;
    return item;
  });
  return {
    stream,
    shard: shardOf(stream),
    token,
    epoch,
    after,
    seq: after + changes.length,
    meta: meta && JSON.stringify(meta),
    redefines: meta?.definition ? true : undefined,
    items: items.length > 0 ? items : undefined,
    replaced,
    erased,
    counts,
    records: commit.records.map(([key, value]) => recordOf(key, value, blob)),
    trim_seq: finite(trim.seq),
    trim_time: finite(Math.floor(trim.time)),
    // More than a commit adds, so that a long log shrinks, but never so much that the commit is slow.
    trim_most: 2 * changes.length + 1000,
  };
}

/** An order with no `after` removes its stream. */
export function removalOrder(stream: string, epoch: string, token: number | undefined): Fields {
  return { stream, shard: shardOf(stream), token, epoch, redefines: true };
}
