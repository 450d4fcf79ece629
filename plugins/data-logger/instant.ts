import { TmdError } from '../../core/index.js';

/** Epoch milliseconds, and the nanoseconds after them. Both are exact as numbers; their sum would not be. */
export type Instant = [ms: number, ns: number];

export const NS_PER_MS = 1_000_000;

/** The whole years that 64 bits of nanoseconds cover. */
export const FIRST_MS = Date.UTC(1678, 0);
export const END_MS = Date.UTC(2262, 0);

/** Nanoseconds in each unit that a timestamp may have. */
export const UNITS = {
  ns: 1n,
  us: 1000n,
  ms: 1_000_000n,
  s: 10n ** 9n,
  m: 60n * 10n ** 9n,
  h: 3600n * 10n ** 9n,
};
export type Unit = keyof typeof UNITS;

/** A timestamp in too fine a unit lands here. */
export const SUSPECT_END_MS = Date.UTC(1970, 1);
const LIKELY_MS = [Date.UTC(2002, 0), Date.UTC(2100, 0)] as const;

export function compare(a: Instant, b: Instant): number {
  return a[0] - b[0] || a[1] - b[1];
}

export function justAfter([ms, ns]: Instant): Instant {
  return ns + 1 < NS_PER_MS ? [ms, ns + 1] : [ms + 1, 0];
}

export function toNanoseconds([ms, ns]: Instant): bigint {
  return BigInt(ms) * UNITS.ms + BigInt(ns);
}

function split(nanoseconds: bigint): Instant {
  const ns = ((nanoseconds % UNITS.ms) + UNITS.ms) % UNITS.ms;
  return [Number((nanoseconds - ns) / UNITS.ms), Number(ns)];
}

/**
 * The instant of a count of units since 1970. It refuses one that is out of range, or is clearly in another unit,
 * and `advise` says what to do about that. From `SUSPECT_END_MS` to `END_MS`, nothing is refused.
 */
export function fromTimestamp(
  count: bigint,
  unit: Unit,
  advise = (likely: Unit): string => `Set precision to ${likely}.`,
): Instant {
  const instant = split(count * UNITS[unit]);
  const [ms] = instant;
  const isInRange = ms >= FIRST_MS && ms < END_MS;
  if (isInRange && (ms < 0 || ms >= SUSPECT_END_MS)) return instant;
  const likely = (['s', 'ms', 'us', 'ns'] as const).find((other) => {
    const [time] = split(count * UNITS[other]);
    return time >= LIKELY_MS[0] && time < LIKELY_MS[1];
  });
  if (isInRange && !likely) return instant;
  const where = isInRange ? 'in January 1970' : 'outside the years 1678 to 2261';
  const hint = likely ? ` It looks like ${likely}. ${advise(likely)}` : '';
  throw new TmdError(
    'INVALID',
    `The time ${String(count).slice(0, 40)}, read as ${unit}, lies ${where}.${hint}`,
  );
}
