import type { Refusal } from '../../core/index.js';
import { fromJson, type Records, under } from './records.js';

const PREFIX = 'refused/';
const COUNT_KEY = 'refused-count';
/** For each stream. */
const KEPT = 100;

function keyOf(number: number): string {
  return PREFIX + String(number).padStart(15, '0');
}

export async function keepRefusal(records: Records, refusal: Refusal): Promise<void> {
  const number = await records.add(COUNT_KEY, 1);
  records.putJson(keyOf(number), refusal);
  if (number > KEPT) records.remove(keyOf(number - KEPT));
}

/** Newest first. */
export async function listRefusals(records: Records): Promise<Refusal[]> {
  const refusals: Refusal[] = [];
  for await (const [, value] of records.scan(...under(PREFIX))) refusals.unshift(fromJson(value));
  return refusals;
}
