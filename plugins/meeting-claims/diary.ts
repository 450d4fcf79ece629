import type { Day, Opening, Scope } from '../../core/index.js';
import { type Booking, isBusyTime } from './booking.js';
import { Ledger } from './ledger.js';
import { type BookingOptions, DAY_MS, lengthsOf, MINUTE_MS } from './options.js';

/** A time that can be claimed. */
export interface FreeTime {
  start_time: number;
  end_time: number;
  seats: number;
}

/** Why a time cannot be claimed. */
export interface Obstacle {
  code: 'NO_SLOT' | 'CONFLICT';
  message: string;
}

export type Verdict = FreeTime | Obstacle;

export function isFree(verdict: Verdict): verdict is FreeTime {
  return 'seats' in verdict;
}

const NOT_OFFERED: Obstacle = { code: 'NO_SLOT', message: 'No booking can start at that time.' };
const NO_HOURS: Obstacle = {
  code: 'NO_SLOT',
  message: 'Nothing can be booked until an admin gives the stream a slot.',
};
const TOO_SOON: Obstacle = { code: 'NO_SLOT', message: 'That time is past, or too soon to be booked.' };
const TOO_FAR: Obstacle = { code: 'NO_SLOT', message: 'That time is too far ahead to be booked.' };
const TAKEN: Obstacle = { code: 'CONFLICT', message: 'That time is taken.' };
const DAY_FULL: Obstacle = { code: 'CONFLICT', message: 'That day is fully booked.' };
const OWN_DAY_FULL: Obstacle = {
  code: 'CONFLICT',
  message: 'You have as many bookings on that day as one person may.',
};
const OWN_LIMIT: Obstacle = { code: 'CONFLICT', message: 'You have as many bookings as one person may.' };

/** Who asks, and for how long. */
export interface Question {
  booker: string;
  /** In milliseconds. */
  length: number;
  /** The id of a booking that is being moved, and so is not in its own way. */
  moving?: string;
}

/**
 * The one rule for what can be booked. Availability lists its verdicts, and a claim looks one of them up, so the
 * two cannot disagree.
 */
export class Diary {
  /** The bounds of a booking's start, both included. */
  readonly earliest: number;
  readonly latest: number;
  readonly #options: BookingOptions;
  readonly #ledger: Ledger;
  #former: Promise<Booking[]> | undefined;
  #isAtLimit: Promise<boolean> | undefined;

  constructor(
    private readonly scope: Scope<BookingOptions>,
    private readonly question: Question,
  ) {
    const options = (this.#options = scope.stream.options);
    this.#ledger = new Ledger(scope.records);
    this.earliest = scope.now + options.min_notice_minutes * MINUTE_MS;
    this.latest = scope.now + (options.horizon_days ?? Infinity) * DAY_MS;
  }

  async verdictAt(start: number): Promise<Verdict> {
    if (start < this.earliest) return TOO_SOON;
    if (start > this.latest) return TOO_FAR;
    const [verdict] = await this.#verdicts(this.scope.dayAt(start), start, start + 1);
    return verdict ?? (this.scope.stream.slots.length > 0 ? NOT_OFFERED : NO_HOURS);
  }

  /** The free times that start on the day and within `[from, to)`, in order. */
  async freeOn(day: Day, from = -Infinity, to = Infinity): Promise<FreeTime[]> {
    return (await this.#verdicts(day, Math.max(from, this.earliest), Math.min(to, this.latest + 1))).filter(
      isFree,
    );
  }

  /** Whether the booker may have no further booking, whatever its time. */
  isAtLimit(): Promise<boolean> {
    const { max_per_booker } = this.#options;
    const { booker, moving } = this.question;
    return (this.#isAtLimit ??= max_per_booker
      ? this.#ledger.hasUpcoming(booker, max_per_booker, this.scope.now, moving)
      : Promise.resolve(false));
  }

  /** What holds time in the range, by start: bookings, proposals, busy time and the seats of pending moves. */
  async taken(from: number, to: number): Promise<Booking[]> {
    const former = await (this.#former ??= this.#ledger.allFormer());
    const entries = (await this.scope.entries.overlapping(from, to)) as Booking[];
    return [
      ...entries,
      ...former.filter(({ start_time, end_time }) => start_time < to && end_time > from),
    ].filter(({ id }) => id !== this.question.moving);
  }

  async #verdicts(day: Day, from: number, to: number): Promise<Verdict[]> {
    const starts = this.#starts(day, Math.max(from, day.start_time), Math.min(to, day.end_time));
    if (starts.length === 0) return [];
    const { length } = this.question;
    const buffer = this.#options.buffer_minutes * MINUTE_MS;
    // Only a limit for the day needs all of the day.
    const hasDayLimit = this.#options.max_per_day ?? this.#options.max_per_booker_per_day;
    const [first, last] = hasDayLimit ? [day.start_time, day.end_time] : [starts[0]![0], starts.at(-1)![0]];
    const taken = await this.taken(first - buffer, last + length + buffer);
    const limit = (await this.isAtLimit()) ? OWN_LIMIT : this.#dayLimit(day, taken);
    return starts.map(([start_time, capacity]) => {
      const end_time = start_time + length;
      const near = taken.filter(
        (other) => other.start_time < end_time + buffer && other.end_time + buffer > start_time,
      );
      const seats = seatsLeft(near, start_time, capacity);
      return seats <= 0 ? TAKEN : (limit ?? { start_time, end_time, seats });
    });
  }

  #dayLimit(day: Day, taken: Booking[]): Obstacle | undefined {
    const { max_per_day = Infinity, max_per_booker_per_day = Infinity } = this.#options;
    const today = taken.filter(
      (other) => other.start_time >= day.start_time && other.start_time < day.end_time && !isBusyTime(other),
    );
    if (countOf(today) >= max_per_day) return DAY_FULL;
    return countOf(today.filter(({ ucwid }) => ucwid === this.question.booker)) >= max_per_booker_per_day
      ? OWN_DAY_FULL
      : undefined;
  }

  /** The starts that the slots offer in `[from, to)`, in order, each with its seats. They count from each opening. */
  #starts(day: Day, from: number, to: number): [start: number, capacity: number][] {
    if (from >= to || day.slots.length === 0) return [];
    const { length } = this.question;
    const { step_minutes } = this.#options;
    const step = step_minutes ? step_minutes * MINUTE_MS : Math.min(...lengthsOf(this.#options));
    const openings = this.#openingsUntil(day, to + length);
    const blocks = openings.filter(({ use_case }) => use_case === 'block');
    const capacities = new Map<number, number>();
    for (const opening of day.slots.filter(({ use_case }) => use_case !== 'block')) {
      const closes = closingOf(opening, openings);
      const first = opening.start_time + Math.max(0, Math.ceil((from - opening.start_time) / step)) * step;
      for (
        let start = first;
        start < Math.min(to, opening.end_time) && start + length <= closes;
        start += step
      ) {
        if (blocks.some((block) => block.start_time < start + length && block.end_time > start)) continue;
        capacities.set(start, Math.max(capacities.get(start) ?? 0, opening.capacity ?? 1));
      }
    }
    return [...capacities].sort(([a], [b]) => a - b);
  }

  /** The openings of the day and of the following ones, by day and then start. */
  #openingsUntil(first: Day, end: number): Opening[] {
    const openings = [...first.slots];
    for (let day = first; day.end_time < end;) {
      day = this.scope.dayAt(day.end_time);
      openings.push(...day.slots);
    }
    return openings;
  }
}

/** A booking may run on into the next opening of the same slot, as at midnight when a resource never closes. */
function closingOf(opening: Opening, openings: Opening[]): number {
  let closes = opening.end_time;
  for (const { label, start_time, end_time } of openings) {
    if (label === opening.label && start_time <= closes) closes = Math.max(closes, end_time);
  }
  return closes;
}

/** A booking with a pending change appears twice, and is still one booking. */
function countOf(bookings: Booking[]): number {
  return new Set(bookings.map(({ id }) => id)).size;
}

/** Only bookings with the same start share a time. Anything else that is `near` rules it out. */
export function seatsLeft(near: Booking[], start: number, capacity: number): number {
  return near.every((other) => other.start_time === start && !isBusyTime(other))
    ? capacity - countOf(near)
    : 0;
}
