import type { Slot, Weekday } from '../lib/api.js';
import { addDays } from '../lib/time.js';

export const WEEKDAYS: Weekday[] = ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun'];
/** Half hours in a day. */
export const ROWS = 48;

/** Whether each half hour is open, at `day * ROWS + row`. */
export type Week = boolean[];

export function clockOf(row: number): string {
  return `${String(Math.floor(row / 2)).padStart(2, '0')}:${row % 2 ? '30' : '00'}`;
}

function rowOf(clock: string): number {
  return Number(clock.slice(0, 2)) * 2 + Number(clock.slice(3)) / 30;
}

/**
 * The slots that the grid can show without loss: plain weekly hours that are in force and have no end, and of those
 * the ones with the first one's seats. Drawing never touches any other.
 */
export function weeklyOf(slots: Slot[], today: string): Slot[] {
  const plain = slots.filter(
    ({ use_case, from, to, rrule, override, opens, closes }) =>
      use_case === 'open' &&
      from <= today &&
      !to &&
      !rrule &&
      !override &&
      opens < closes &&
      [opens, closes].map(rowOf).every(Number.isInteger),
  );
  return plain.filter(({ capacity = 1 }) => capacity === (plain[0]!.capacity ?? 1));
}

export function weekOf(weekly: Slot[]): Week {
  const week: Week = Array(WEEKDAYS.length * ROWS).fill(false);
  for (const { days = WEEKDAYS, opens, closes } of weekly) {
    for (const start of days.map((day) => WEEKDAYS.indexOf(day) * ROWS))
      week.fill(true, start + rowOf(opens), start + rowOf(closes));
  }
  return week;
}

/** Adds slots under labels that no other has. */
function joined(slots: Slot[], added: Slot[]): Slot[] {
  const all = [...slots];
  for (const slot of added) {
    let { label } = slot;
    for (let count = 2; all.some((other) => other.label === label); count++)
      label = `${slot.label} (${count})`;
    all.push({ ...slot, label });
  }
  return all;
}

/** Puts a drawn week in the place of the weekly slots: one slot for each span of hours, with its days. */
export function withWeek(
  slots: Slot[],
  week: Week,
  { today, from, seats }: { today: string; from: string; seats: number },
): Slot[] {
  const spans = new Map<string, Slot>();
  WEEKDAYS.forEach((day, index) => {
    const rows = week.slice(index * ROWS, (index + 1) * ROWS);
    for (let start = rows.indexOf(true), end; start >= 0; start = rows.indexOf(true, end)) {
      end = [...rows, false].indexOf(false, start);
      const [opens, closes] = [clockOf(start), clockOf(end)];
      const days = [...(spans.get(opens + closes)?.days ?? []), day];
      const label = `${days.join(',')} ${opens}-${closes}`;
      spans.set(opens + closes, {
        label,
        use_case: 'open',
        from,
        days,
        opens,
        closes,
        ...(seats > 1 && { capacity: seats }),
      });
    }
  });
  const weekly = weeklyOf(slots, today);
  // The drawn ones come first, so that theirs are the seats that `weeklyOf` goes by.
  const others = slots.filter((slot) => !weekly.includes(slot));
  return [...joined(others, [...spans.values()]).slice(others.length), ...others];
}

/** A block of whole days with an end. */
export function isClosure({ use_case, to, days, rrule, opens, closes }: Slot): boolean {
  return use_case === 'block' && Boolean(to) && !days && !rrule && opens === '00:00' && closes === '24:00';
}

export function closuresOn(slots: Slot[], date: string): Slot[] {
  return slots.filter((slot) => isClosure(slot) && slot.from <= date && date <= slot.to!);
}

/** Blocks a date, or frees it, which splits a longer closure in two. */
export function withDateToggled(slots: Slot[], date: string): Slot[] {
  const covering = closuresOn(slots, date);
  const closure = (from: string, to: string): Slot => ({
    label: `closed ${from}`,
    use_case: 'block',
    from,
    to,
    opens: '00:00',
    closes: '24:00',
  });
  if (covering.length === 0) return joined(slots, [closure(date, date)]);
  const remains = covering.flatMap((slot) => [
    { ...slot, to: addDays(date, -1) },
    closure(addDays(date, 1), slot.to!),
  ]);
  return joined(
    slots.filter((slot) => !covering.includes(slot)),
    remains.filter(({ from, to }) => from <= to!),
  );
}

/** What to send to get from the saved slots to the drafted ones. */
export function changesBetween(saved: Slot[], draft: Slot[]): { put: Slot[]; remove: string[] } {
  const textOf = (slot: Slot): string => JSON.stringify(slot, Object.keys(slot).sort());
  const known = new Set(saved.map(textOf));
  return {
    put: draft.filter((slot) => !known.has(textOf(slot))),
    remove: saved.map(({ label }) => label).filter((label) => !draft.some((slot) => slot.label === label)),
  };
}

/** The server's slots in the draft's order, on which `weeklyOf` depends, and then any that the draft lacks. */
export function inOrderOf(draft: Slot[], slots: Slot[]): Slot[] {
  const places = new Map(draft.map(({ label }, index) => [label, index]));
  const placeOf = ({ label }: Slot): number => places.get(label) ?? draft.length;
  return slots.toSorted((a, b) => placeOf(a) - placeOf(b));
}
