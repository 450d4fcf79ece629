import type { ConfigOf } from '../../core/index.js';

export const MINUTE_MS = 60_000;
export const DAY_MS = 86_400_000;

const MINUTES = { type: 'integer', minimum: 1, maximum: 10_080 } as const;
const COUNT = { type: 'integer', minimum: 1 } as const;

export const OPTIONS = {
  type: 'object',
  properties: {
    duration_minutes: {
      ...MINUTES,
      type: ['integer', 'array'],
      items: MINUTES,
      minItems: 1,
      maxItems: 20,
      default: 30,
      description: 'The length of a booking, or the allowed lengths, of which the first is the default.',
    },
    step_minutes: { ...MINUTES, description: 'The time between starts. The default is the shortest length.' },
    buffer_minutes: {
      ...MINUTES,
      minimum: 0,
      default: 0,
      description: 'The least gap between two bookings.',
    },
    min_notice_minutes: {
      type: 'integer',
      minimum: 0,
      default: 0,
      description: 'How soon a booking may start.',
    },
    horizon_days: { ...COUNT, description: 'How far ahead a booking may start, in days of 24 hours.' },
    max_per_day: { ...COUNT, description: 'The most bookings that start on one day.' },
    max_per_booker: { ...COUNT, description: 'The most bookings of one person that are not over yet.' },
    max_per_booker_per_day: { ...COUNT, description: 'The most bookings of one person on one day.' },
    hold_minutes: {
      type: 'number',
      exclusiveMinimum: 0,
      maximum: 525_600,
      description: 'How long an unanswered proposal keeps its seat. Without it, until it is answered.',
    },
    reminder_minutes: {
      type: 'array',
      maxItems: 10,
      uniqueItems: true,
      items: { type: 'integer', minimum: 0, maximum: 525_600 },
      default: [],
      description: 'How long before a booking each of its reminders comes.',
    },
  },
} as const;

export type BookingOptions = ConfigOf<typeof OPTIONS>;

/** The allowed lengths in milliseconds, the default first. */
export function lengthsOf({ duration_minutes }: BookingOptions): number[] {
  return [duration_minutes].flat().map((minutes) => minutes * MINUTE_MS);
}
