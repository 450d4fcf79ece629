import { type Calendar, type Opening, Recurrence, type Slot } from '../../core/index.js';

const DAY_MS = 86_400_000;
const WEEKDAYS = ['sun', 'mon', 'tue', 'wed', 'thu', 'fri', 'sat'] as const;

function clockMs(clock: string): number {
  return (Number(clock.slice(0, 2)) * 60 + Number(clock.slice(3))) * 60_000;
}

/** The slot's opening on a date, which is given as its UTC midnight. */
function openingOn(date: number, slot: Slot, calendar: Calendar): Opening | undefined {
  const { label, use_case, capacity, from, to, days, rrule } = slot;
  if (date < Date.parse(from) || (to && date > Date.parse(to))) return undefined;
  if (days && !days.includes(WEEKDAYS[new Date(date).getUTCDay()]!)) return undefined;
  const recurrence = rrule === undefined ? undefined : Recurrence.of(rrule, from);
  if (recurrence && !recurrence.occursOn(date)) return undefined;
  const [opens, closes] = [clockMs(slot.opens), clockMs(slot.closes)];
  const start_time = calendar.fromWall(date + opens);
  const end_time = calendar.fromWall(date + closes + (closes <= opens ? DAY_MS : 0));
  if (start_time >= end_time || start_time > (recurrence?.until ?? Infinity)) return undefined;
  return { label, use_case, start_time, end_time, ...(capacity && { capacity }) };
}

/** The openings that start on the dates from `first` to `last`, in order. */
export function openingsOf(slots: Slot[], calendar: Calendar, first: number, last: number): Opening[] {
  const blocks = slots.filter(({ use_case }) => use_case === 'block');
  const overrides = slots.filter(({ use_case, override }) => use_case !== 'block' && override);
  const usual = slots.filter(({ use_case, override }) => use_case !== 'block' && !override);
  const openings: Opening[] = [];
  for (let date = first; date <= last; date += DAY_MS) {
    const of = (some: Slot[]): Opening[] => some.flatMap((slot) => openingOn(date, slot, calendar) ?? []);
    const special = of(overrides);
    openings.push(...(special.length > 0 ? special : of(usual)), ...of(blocks));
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
