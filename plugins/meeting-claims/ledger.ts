import type { RecordView } from '../../core/index.js';
import { type Booking, isBusyTime } from './booking.js';

const FORMER_PREFIX = 'former/';
const NO_VALUE = new Uint8Array();

function bookerPrefix(ucwid: string): string {
  return `booker/${encodeURIComponent(ucwid)}/`;
}

/** Sorts as text. Bookings that ended before 1970 need no order among themselves. */
function timeKey(time: number): string {
  return String(Math.max(0, time)).padStart(15, '0');
}

function bookerKey({ ucwid, end_time, id }: Booking): string {
  return `${bookerPrefix(ucwid)}${timeKey(end_time)}/${id}`;
}

/** What the agenda keeps beside its entries, so that no question needs a pass over the whole stream. */
export class Ledger {
  constructor(private readonly records: RecordView) {}

  /** Keeps the list of each person's bookings in step with an entry that is replaced, added or removed. */
  relist(before: Booking | undefined, after: Booking | undefined): void {
    if (before) this.records.remove(bookerKey(before));
    if (after && !isBusyTime(after)) this.records.put(bookerKey(after), NO_VALUE);
  }

  /** Whether the person has `count` bookings that are not over, apart from the one with the id `except`. */
  async hasUpcoming(ucwid: string, count: number, now: number, except: string | undefined): Promise<boolean> {
    const prefix = bookerPrefix(ucwid);
    const from = prefix + timeKey(now + 1);
    let found = 0;
    for await (const [key] of this.records.scan(from, `${prefix}:`)) {
      if (key.slice(from.length + 1) !== except && ++found >= count) return true;
    }
    return false;
  }

  /** A booking as it was before a change that waits for a moderator. It keeps its seat until the answer. */
  former(id: string): Promise<Booking | undefined> {
    return this.records.getJson(FORMER_PREFIX + id);
  }

  async allFormer(): Promise<Booking[]> {
    const bookings: Booking[] = [];
    for await (const [, value] of this.records.scan(FORMER_PREFIX))
      bookings.push(JSON.parse(Buffer.from(value).toString()));
    return bookings;
  }

  keepFormer(booking: Booking): void {
    this.records.putJson(FORMER_PREFIX + booking.id, booking);
  }

  forgetFormer(id: string): void {
    this.records.remove(FORMER_PREFIX + id);
  }
}
