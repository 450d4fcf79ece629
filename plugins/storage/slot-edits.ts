import { isDeepStrictEqual } from 'node:util';
import type { Slot } from '../../core/index.js';

/** What an admin has made of one label. Null is no slot. */
export interface SlotEdit {
  label: string;
  slot: Slot | null;
  /** What the stream's definition had under the label at the time. */
  base: Slot | null;
}

function under(slots: Slot[], label: string): Slot | null {
  return slots.find((slot) => slot.label === label) ?? null;
}

/** An edit holds until the definition changes that label, so the later of the two always wins. */
function inForce(defined: Slot[], edits: SlotEdit[]): SlotEdit[] {
  return edits.filter(({ label, base }) => isDeepStrictEqual(base, under(defined, label)));
}

export function applyEdits(defined: Slot[], edits: SlotEdit[] = []): Slot[] {
  if (edits.length === 0) return defined;
  const slots = new Map<string, Slot | null>(defined.map((slot) => [slot.label, slot]));
  for (const { label, slot } of inForce(defined, edits)) slots.set(label, slot);
  return [...slots.values()].filter((slot) => slot !== null);
}

export function addEdits(
  defined: Slot[],
  edits: SlotEdit[] = [],
  changes: Map<string, Slot | null>,
): SlotEdit[] {
  const added = [...changes].map(([label, slot]) => ({ label, slot, base: under(defined, label) }));
  const kept = inForce(defined, edits).filter(({ label }) => !changes.has(label));
  return [...kept, ...added.filter(({ slot, base }) => !isDeepStrictEqual(slot, base))];
}
