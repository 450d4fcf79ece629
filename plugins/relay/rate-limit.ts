import { TmdError } from '../../core/index.js';
import type { RelayConfig } from './config.js';

const DEFAULT_RATE = 500;

/** Whatever is being limited. */
export interface Allowance {
  /** The time, on the monotonic clock, at which its bucket will be full again. */
  refilled: number;
}

/** Returns a function that counts one message, and throws when that is one too many. */
export function rateLimiter(config: RelayConfig['rate_limit']): (allowance: Allowance) => void {
  if (config === false) return () => {};
  const { per_second, burst = Math.ceil(4 * per_second) } =
    config === true ? { per_second: DEFAULT_RATE } : config;
  const cost = 1000 / per_second;
  return (allowance) => {
    const now = performance.now();
    const owed = Math.max(allowance.refilled - now, 0);
    const wait = owed - (burst - 1) * cost;
    if (wait > 0) {
      const message = `More than ${per_second} messages a second (relay.rate_limit). Slow down.`;
      throw new TmdError('RATE_LIMITED', message, { retry_after_ms: Math.ceil(wait) });
    }
    allowance.refilled = now + owed + cost;
  };
}
