import { createHash } from 'node:crypto';
import type { Entry } from '../../core/index.js';

/** Every entry of a booking stream has an end. */
export type Booking = Entry & { end_time: number };

/** Busy time from an imported calendar. It blocks like a booking, but has no seats and counts towards no limit. */
export function isBusyTime({ data }: Entry): boolean {
  return data.busy === true;
}

/** Names a booking without giving away its id, which holds the booker's name. */
export function opaqueId(id: string): string {
  return createHash('sha256').update(id).digest('hex').slice(0, 32);
}

/** Others see only that the time is busy. */
export function publicForm(entry: Entry): Entry {
  return { ...entry, id: opaqueId(entry.id), ucwid: '', data: { busy: true } };
}
