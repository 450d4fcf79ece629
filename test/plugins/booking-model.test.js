import assert from 'node:assert/strict';
import fc from 'fast-check';
import t from 'tap';
import { MINUTE, openDiary } from '../helpers/booking.js';

const QUARTER = 15 * MINUTE;
const DAY = 96 * QUARTER;

/** Each is the date of a clock change in its zone, or the end of a month. */
const PLACES = [
  ['Europe/Berlin', '2027-03-28'],
  ['Europe/Berlin', '2027-10-31'],
  ['America/Santiago', '2027-04-04'],
  ['America/Santiago', '2027-09-05'],
  ['Australia/Lord_Howe', '2027-10-03'],
  ['Asia/Kathmandu', '2027-12-31'],
];

/** The booking rule by brute force: it reads the zone's clock at each quarter hour, and shares no code with ours. */
class Model {
  bookings = [];

  constructor({ time_zone, date, slots, options, now }) {
    Object.assign(this, { options, now });
    const format = new Intl.DateTimeFormat('sv', {
      timeZone: time_zone,
      dateStyle: 'short',
      timeStyle: 'short',
    });
    const origin = Date.parse(date) - 4 * DAY;
    const instants = Array.from({ length: 9 * 96 }, (_, n) => origin + n * QUARTER);
    this.walls = new Map(
      instants.map((time) => [time, Date.parse(`${format.format(time).replace(' ', 'T')}Z`)]),
    );
    const instantOf = (wall) => {
      const first = instants.find((time) => this.walls.get(time) >= wall);
      // In a gap, the clock is read as if it had not been changed yet.
      return this.walls.get(first) === wall
        ? first
        : first - QUARTER + (wall - this.walls.get(first - QUARTER));
    };
    this.openings = slots.flatMap((slot, label) =>
      [-2, -1, 0, 1, 2].map((days) => {
        const midnight = Date.parse(date) + days * DAY;
        const closes = slot.closes + (slot.closes <= slot.opens ? 96 : 0);
        return {
          ...slot,
          label,
          start: instantOf(midnight + slot.opens * QUARTER),
          end: instantOf(midnight + closes * QUARTER),
        };
      }),
    );
  }

  seats(start, who, moving) {
    const {
      duration_minutes,
      step_minutes,
      buffer_minutes,
      min_notice_minutes,
      max_per_day,
      max_per_booker,
    } = this.options;
    const end = start + duration_minutes * MINUTE;
    const quarters = Array.from({ length: duration_minutes / 15 }, (_, n) => start + n * QUARTER);
    const holds = (opening, time) => opening.start <= time && time < opening.end;
    if (start < this.now + min_notice_minutes * MINUTE) return 0;
    if (this.openings.some((opening) => opening.block && quarters.some((time) => holds(opening, time))))
      return 0;
    const offering = this.openings.filter(
      (opening) =>
        !opening.block &&
        holds(opening, start) &&
        (start - opening.start) % (step_minutes * MINUTE) === 0 &&
        quarters.every((time) =>
          this.openings.some((other) => other.label === opening.label && holds(other, time)),
        ),
    );
    const others = this.bookings.filter((booking) => booking !== moving);
    const dateOf = (time) => Math.floor(this.walls.get(time) / DAY);
    if (others.filter((other) => dateOf(other.start) === dateOf(start)).length >= max_per_day) return 0;
    if (others.filter((other) => other.who === who).length >= max_per_booker) return 0;
    const gap = (other) => Math.max(other.start - end, start - (other.start + duration_minutes * MINUTE));
    if (others.some((other) => other.start !== start && gap(other) < buffer_minutes * MINUTE)) return 0;
    return Math.max(
      0,
      Math.max(0, ...offering.map(({ capacity }) => capacity)) -
        others.filter((other) => other.start === start).length,
    );
  }
}

const clock = (quarters) =>
  `${String(Math.floor(quarters / 4)).padStart(2, '0')}:${String((quarters % 4) * 15).padStart(2, '0')}`;
const slot = fc.record({
  opens: fc.oneof(fc.nat(95), fc.nat(12)),
  closes: fc.oneof(fc.integer({ min: 1, max: 96 }), fc.constant(96)),
  capacity: fc.integer({ min: 1, max: 3 }),
  block: fc.constantFrom(false, false, false, false, true),
});
const action = fc.record({
  kind: fc.constantFrom('free', 'free', 'same', 'any', 'move', 'drop'),
  pick: fc.nat(1000),
  who: fc.constantFrom('ada', 'bob', 'eve'),
});
const scenario = fc.record({
  place: fc.constantFrom(...PLACES),
  slots: fc.array(slot, { minLength: 1, maxLength: 3 }),
  approval: fc.constantFrom('auto', 'manual'),
  options: fc.record({
    duration_minutes: fc.constantFrom(15, 45, 60, 120),
    step_minutes: fc.constantFrom(15, 30, 45, 60),
    buffer_minutes: fc.constantFrom(0, 10, 30),
    min_notice_minutes: fc.constantFrom(0, 2000),
    max_per_day: fc.constantFrom(3, 99, 99),
    max_per_booker: fc.constantFrom(4, 99),
  }),
  rounds: fc.array(fc.array(action, { minLength: 4, maxLength: 12 }), { minLength: 2, maxLength: 4 }),
});

t.test('availability and concurrent claims agree with a naive model', async (t) => {
  const seen = { taken: 0, refused: 0 };
  const property = fc.asyncProperty(
    scenario,
    async ({ place: [time_zone, date], slots, approval, options, rounds }) => {
      const [from, to, now] = [Date.parse(date) - DAY, Date.parse(date) + DAY, Date.parse(date) - 2 * DAY];
      const model = new Model({ time_zone, date, slots, options, now });
      const configured = slots.map(({ opens, closes, capacity, block }) => ({
        opens: clock(opens),
        closes: clock(closes),
        capacity,
        use_case: block ? 'block' : 'open',
      }));
      const diary = await openDiary({ time_zone, approval, options, now, slots: configured });
      const times = Array.from({ length: 2 * 96 }, (_, n) => from + n * QUARTER);
      const expectedFree = (who) =>
        times.map((start) => [start, model.seats(start, who)]).filter(([, seats]) => seats > 0);
      const listedFree = async (who) =>
        (await diary.free(from, to, {}, who)).map(({ start_time, seats }) => [start_time, seats]);

      /** Sends the request at once, and steps the model in the order of sending. */
      function act({ kind, pick, who }, free, settled) {
        const booking = settled[pick % settled.length];
        const isLive = model.bookings.includes(booking);
        if (kind === 'drop' && isLive) {
          model.bookings.splice(model.bookings.indexOf(booking), 1);
          return diary.drop(booking.id, booking.who);
        }
        const start =
          (kind === 'any' ? undefined : free[kind === 'same' ? 0 : pick % free.length]?.[0]) ??
          times[pick % times.length];
        const moving = kind === 'move' && isLive && booking.start !== start ? booking : undefined;
        const isAllowed = model.seats(start, moving?.who ?? who, moving) > 0;
        const target = moving ?? { who };
        if (isAllowed) target.start = start;
        if (isAllowed && !moving) model.bookings.push(target);
        seen[isAllowed ? 'taken' : 'refused']++;
        const request = moving
          ? diary.change(moving.id, { start_time: start }, moving.who)
          : diary.add({ start_time: start }, who);
        if (isAllowed) return request.then(({ id }) => (target.id = id));
        return assert.rejects(request, ({ code }) => code === 'CONFLICT' || code === 'NO_SLOT');
      }

      try {
        for (const round of rounds) {
          const [free, settled] = [expectedFree('ada'), [...model.bookings]];
          assert.deepEqual(await listedFree('ada'), free);
          await Promise.all(round.map((step) => act(step, free, settled)));
        }
        assert.deepEqual(await listedFree('bob'), expectedFree('bob'));
        const stored = (await diary.entries({ state: 'all' })).map(
          ({ id, start_time }) => `${id} ${start_time}`,
        );
        assert.deepEqual(stored.sort(), model.bookings.map(({ id, start }) => `${id} ${start}`).sort());
      } finally {
        await diary.close();
      }
    },
  );
  await t.resolves(
    fc.assert(property, { seed: Number(process.env.SEED ?? 21), numRuns: Number(process.env.RUNS ?? 50) }),
  );
  t.ok(seen.taken > 150 && seen.refused > 150, JSON.stringify(seen));
});
