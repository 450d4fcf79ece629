import {
  type Call,
  type Fields,
  isObject,
  type Month,
  requireRole,
  type Slot,
  type SlotReport,
  type StreamContext,
  TmdError,
} from '../../core/index.js';
import type { Engine } from './engine.js';
import { readMonth } from './month-views.js';
import { readRange } from './reads.js';
import { addEdits, applyEdits } from './slot-edits.js';
import type { Stream } from './stream.js';

const MAX_SLOTS = 500;
const LISTED_OUTSIDE = 1000;

/** Carries the slots that a message sets into the call that deletes its `remove`, so that both share a commit. */
export const ALSO_SET = Symbol('slots to set');

/** An admin's message about slots. */
export interface SlotMessage extends Fields {
  _m_path: string;
  stream: StreamContext;
  [ALSO_SET]?: Slot[];
}

/** The slots that a message bears. Existing admin pages send the list as JSON text. */
export function slotsIn(message: Fields): Fields[] {
  let list = message.time_slots ?? message.slots;
  try {
    if (typeof list === 'string') list = JSON.parse(list);
  } catch {
    throw new TmdError('INVALID', 'time_slots: is text, but not valid JSON.');
  }
  if (!Array.isArray(list) || list.length === 0)
    throw new TmdError('INVALID', `time_slots: must be a list of 1 to ${MAX_SLOTS} slots.`);
  if (list.length > MAX_SLOTS)
    throw new TmdError('INVALID', `One change may set ${MAX_SLOTS} slots and delete ${MAX_SLOTS} at most.`);
  return list.map((item) => (isObject(item) ? item : { label: item }));
}

/** Reads the slots that a message sets. Of several, a refusal names the one at fault. */
export function readSlots(message: Fields, read: (descr: Fields) => Slot): Slot[] {
  return slotsIn(message).map((descr, index, all) => {
    try {
      return read(descr);
    } catch (error) {
      if (all.length === 1 || !TmdError.is(error)) throw error;
      const which = typeof descr.label === 'string' ? JSON.stringify(descr.label) : `at index ${index}`;
      throw new TmdError(error.code, `The slot ${which}: ${error.message}`, error.details);
    }
  });
}

/** The labels that a message deletes while it sets `slots`. */
export function removalsIn({ remove = [] }: Fields, slots: Slot[]): string[] {
  if (!Array.isArray(remove) || remove.some((label) => typeof label !== 'string'))
    throw new TmdError('INVALID', 'remove: must be a list of labels.');
  const both = slots.find(({ label }) => remove.includes(label));
  if (both)
    throw new TmdError('INVALID', `remove: has ${JSON.stringify(both.label)}, which is also being set.`);
  return remove;
}

/** The entries that were inside the slots and no longer are. They stay as they are. */
async function leftOutside(
  engine: Engine,
  stream: Stream,
  before: StreamContext,
): Promise<Omit<SlotReport, 'slots'>> {
  const { time_element } = engine.endpoint;
  const after = stream.context;
  const report = { outside: [] as string[], outside_count: 0 };
  for await (const entries of engine.scopes.pages(stream, { ...readRange(stream, {}), state: 'all' })) {
    for (const entry of entries) {
      const isInside = (context: StreamContext): boolean =>
        time_element.is_offered({ ...entry, stream: context });
      if (isInside(after) || !isInside(before)) continue;
      if (++report.outside_count <= LISTED_OUTSIDE) report.outside.push(entry.id);
    }
  }
  return report;
}

/** Sets slots by label, or with null deletes them, all in one commit. */
export async function changeSlots(
  engine: Engine,
  name: string,
  changes: Map<string, Slot | null>,
): Promise<SlotReport> {
  const stream = engine.streams.claim(name);
  const before = await stream.writer.submit({
    alone: true,
    async run(batch) {
      const { context, definedSlots, meta } = stream;
      for (const [label, slot] of changes) {
        if (slot || context.slots.some((existing) => existing.label === label)) continue;
        throw new TmdError('NOT_FOUND', `The stream "${name}" has no slot ${JSON.stringify(label)}.`);
      }
      const slot_edits = addEdits(definedSlots, meta?.slot_edits, changes);
      if (applyEdits(definedSlots, slot_edits).length > MAX_SLOTS) {
        throw new TmdError('TOO_LARGE', `A stream may have ${MAX_SLOTS} slots.`);
      }
      batch.meta = { ...meta, agenda: context.agenda, time_zone: context.time_zone, slot_edits };
      return context;
    },
  });
  const { slots, calendar } = stream.context;
  const touched = [...before.slots, ...slots].filter(({ label }) => changes.has(label));
  for (const month of engine.months.spannedBy(touched, calendar)) {
    engine.monthUpdates.touch(stream, calendar.parse(month, 'month'));
  }
  return { slots, ...(await leftOutside(engine, stream, before)) };
}

export async function previewMonth(
  { streams, endpoint }: Engine,
  { who, stream: name, args }: Call<'preview_month'>,
): Promise<Month> {
  requireRole(who, 'admin', 'preview slots');
  const stream = streams.get(name);
  const start = readMonth(stream, args.month);
  if (args.slots.length > MAX_SLOTS) throw new TmdError('TOO_LARGE', `A stream may have ${MAX_SLOTS} slots.`);
  const slots = args.slots.map((slot) => endpoint.slot_from_descr(slot as Fields, stream.context));
  const end = stream.context.calendar.monthAt(start).end_time - 1;
  return endpoint.generate_revised_months(start, end, slots, { ...stream.context, slots })[0]!;
}
