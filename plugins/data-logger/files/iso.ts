import type { Instant } from '../instant.js';

/** ISO 8601 in UTC, with nine decimals if three are too few. */
export function toIso([ms, ns]: Instant): string {
  const iso = new Date(ms).toISOString();
  return ns === 0 ? iso : `${iso.slice(0, -1)}${String(ns).padStart(6, '0')}Z`;
}
