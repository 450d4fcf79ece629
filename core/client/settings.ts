import { TmdError } from '../errors.js';
import type { ClientOptions } from './types.js';

const LIMITS = {
  timeoutMs: 30_000,
  maxPending: 1000,
  maxInFlight: 1,
  heartbeatMs: 15_000,
  minBackoffMs: 250,
  maxBackoffMs: 10_000,
};

/** A timer that is set for longer fires at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;

export type Timer = ReturnType<typeof setTimeout>;

export interface Settings extends Readonly<typeof LIMITS> {
  /** The HTTP address, with any path prefix and no slash at the end. */
  readonly base: string;
  wireName(topic: string): string;
}

export function readLimit(name: string, value: number): number {
  if (typeof value === 'number' && value >= 1) return Math.min(value, MAX_TIMER_MS);
  throw new TmdError('INVALID', `${name}: must be a number, 1 or more.`);
}

function readBase(address: string | URL): string {
  const page = (globalThis as { location?: { href: string } }).location?.href;
  try {
    const { protocol, host, pathname } = new URL(address, page);
    if (/^(http|ws)s?:$/.test(protocol))
      return `${protocol.replace('ws', 'http')}//${host}${pathname.replace(/\/+$/, '')}`;
  } catch {
    // The message below serves here too.
  }
  throw new TmdError('INVALID', 'url: must be an address such as "http://127.0.0.1:4780".');
}

export function readSettings(url: string | URL, options: ClientOptions): Settings {
  const limits = { ...LIMITS };
  for (const name of Object.keys(LIMITS) as (keyof typeof LIMITS)[])
    limits[name] = readLimit(name, options[name] ?? LIMITS[name]);
  const topics = new Map(Object.entries(options.topics ?? {}));
  return { ...limits, base: readBase(url), wireName: (topic) => topics.get(topic) ?? topic };
}
