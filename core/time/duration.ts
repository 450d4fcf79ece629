const UNIT_MS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };
const DURATION = /^(\d{1,9})(ms|s|m|h|d|w)$/;

export function isDuration(text: string): boolean {
  return DURATION.test(text);
}

/** Milliseconds in text such as `250ms`, `30s`, `5m`, `12h`, `90d` or `2w`; NaN for anything else. */
export function durationMs(text: string): number {
  const match = DURATION.exec(text);
  return match ? Number(match[1]) * UNIT_MS[match[2] as keyof typeof UNIT_MS] : NaN;
}
