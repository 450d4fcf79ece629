import type { Calendar, Opening, Slot } from '../../core/index.js';

const DAY_MS = 86_400_000;
const WEEKDAYS = ['sun', 'mon', 'tue', 'wed', 'thu', 'fri', 'sat'] as const;

function clockMs(clock: string): number {
  return (Number(clock.slice(0, 2)) * 60 + Number(clock.slice(3))) * 60_000;
}

/** The openings that start on the dates from `first` to `last`, which are given as UTC midnights. */
export function openingsOf(slots: Slot[], calendar: Calendar, first: number, last: number): Opening[] {
  const openings: Opening[] = [];
  for (const { label, use_case, capacity, ...slot } of slots) {
    const [opens, closes] = [clockMs(slot.opens), clockMs(slot.closes)];
    const end = Math.min(last, slot.to ? Date.parse(slot.to) : Infinity);
    for (let date = Math.max(first, Date.parse(slot.from)); date <= end; date += DAY_MS) {
      if (slot.days && !slot.days.includes(WEEKDAYS[new Date(date).getUTCDay()]!)) continue;
      const start_time = calendar.fromWall(date + opens);
      const end_time = calendar.fromWall(date + closes + (closes <= opens ? DAY_MS : 0));
      if (start_time < end_time)
        openings.push({ label, use_case, start_time, end_time, ...(capacity && { capacity }) });
    }
  }
  return openings.sort((a, b) => a.start_time - b.start_time);
}

/** Whether `[start, end)` lies wholly in offered time and touches no block. `openings` are in order. */
export function isCovered(openings: Opening[], start: number, end: number): boolean {
  let reached = start;
  for (const { use_case, start_time, end_time } of openings) {
    if (use_case !== 'block') {
      if (start_time <= reached) reached = Math.max(reached, end_time);
    } else if (start_time < end && end_time > start) {
      return false;
    }
  }
  return reached >= end;
}

/** The dates whose openings can touch a month: its own, and the one before. */
export function datesTouching(days: { date: string }[]): [first: number, last: number] {
  return [Date.parse(days[0]!.date) - DAY_MS, Date.parse(days.at(-1)!.date)];
}
