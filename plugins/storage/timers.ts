import type { Records } from './records.js';
import { dueName } from './scheduler.js';

export const TIMER_PREFIX = 'timer/';
const MAX_TIMERS = 32;

export interface Timer {
  id: string;
  name: string;
}

export function checkTimers(timers: Record<string, number>): void {
  const list = Object.entries(timers);
  if (
    list.length <= MAX_TIMERS &&
    list.every(([name, at]) => /^[\w-]{1,64}$/.test(name) && Number.isSafeInteger(at))
  )
    return;
  throw new Error(
    `An entry may have ${MAX_TIMERS} timers, each with a short plain name and a time in milliseconds.`,
  );
}

/** Each timer is a record that the scheduler finds by time. One more lists an entry's, so that they can be replaced. */
export async function replaceTimers(
  records: Records,
  id: string,
  timers: Record<string, number>,
): Promise<void> {
  const listKey = `timers-of/${id}`;
  const before = await records.getJson<string[]>(listKey);
  for (const key of before ?? []) records.remove(key);
  const keys = Object.entries(timers).map(([name, at]) => {
    const key = `${TIMER_PREFIX}${dueName(at)}/${name}/${id}`;
    records.putJson(key, { id, name } satisfies Timer);
    return key;
  });
  if (keys.length > 0) records.putJson(listKey, keys);
  else if (before) records.remove(listKey);
}
