import { messageOf, TmdError } from '../errors.js';
import type { Fields, Slot } from '../model.js';
import { isObject } from '../protocol.js';
import { findProblems, type KeyPath, type Problem, refuseProblems } from '../schema.js';
import { type Calendar, isDate } from '../time/calendar.js';
import { Recurrence } from '../time/recurrence.js';
import { SLOT_SCHEMA } from './schema.js';

const DAY_MS = 86_400_000;

export function isTimeSlot(slot: unknown): slot is Fields {
  return isObject(slot) && slot.start_time !== undefined && slot.from === undefined;
}

/**
 * Our form of an event-days TimeSlot. That opens at the time of day of `start_time`, for `daily_duration`, on each
 * day before `end_time`. Its `importance` and `break_apart` steer its own editor and mean nothing here.
 */
export function fromTimeSlot(given: Fields, calendar: Calendar): Fields {
  const [start, end] = [
    calendar.parse(given.start_time, 'start_time'),
    calendar.parse(given.end_time, 'end_time'),
  ];
  if (end <= start) throw new TmdError('INVALID', 'end_time: must be later than start_time.');
  const [opens, ends] = [calendar.toWall(start), calendar.toWall(end)];
  const length = given.daily_duration || given.daily_dur || Math.min(ends - opens, DAY_MS);
  if (typeof length !== 'number' || length < 60_000 || length > DAY_MS) {
    throw new TmdError('INVALID', 'daily_duration: must be milliseconds, from a minute to 24 hours.');
  }
  const moreDays = Math.ceil((ends - opens) / DAY_MS) - 1;
  const text = (wall: number, from: number, to: number): string =>
    new Date(wall).toISOString().slice(from, to);
  return {
    label: given.label,
    ...(given.use_case !== undefined && { use_case: given.use_case }),
    from: text(opens, 0, 10),
    to: text(opens + moreDays * DAY_MS, 0, 10),
    ...(given.weekends === false && moreDays > 0 && { days: ['mon', 'tue', 'wed', 'thu', 'fri'] }),
    opens: text(opens, 11, 16),
    closes: text(opens + length, 11, 16).replace('00:00', '24:00'),
    ...(given.capacity !== undefined && { capacity: given.capacity }),
  };
}

/** The faults of a slot that its schema cannot see. */
export function slotProblems(slot: Fields, at: KeyPath): Problem[] {
  const problems: Problem[] = [];
  const from = typeof slot.from === 'string' ? slot.from : '';
  if (typeof slot.to === 'string' && slot.to < from) {
    problems.push({ path: [...at, 'to'], message: 'lies before "from".' });
  }
  if (slot.opens === '24:00') problems.push({ path: [...at, 'opens'], message: 'must be before 24:00.' });
  try {
    if (typeof slot.rrule === 'string' && isDate(from)) Recurrence.of(slot.rrule, from);
  } catch (error) {
    problems.push({ path: [...at, 'rrule'], message: messageOf(error) });
  }
  return problems;
}

/** A slot in our form or as a TimeSlot, checked and with defaults. Throws `INVALID` with every fault. */
export function readSlot(given: unknown, calendar: Calendar): Slot {
  const slot = isTimeSlot(given) ? fromTimeSlot(given, calendar) : structuredClone(given);
  refuseProblems([...findProblems(SLOT_SCHEMA, slot), ...(isObject(slot) ? slotProblems(slot, []) : [])]);
  return slot as Slot;
}
