import type { AgendaKind } from '../agenda.js';
import { messageOf } from '../errors.js';
import type { StreamDefinition } from '../model.js';
import { isStreamName } from '../names.js';
import { isObject } from '../protocol.js';
import { findProblems, type KeyPath, type Problem, refuseProblems } from '../schema.js';
import { suggestOrList } from '../suggest.js';
import { Calendar, isTimeZone } from '../time/calendar.js';
import { closed, STREAM_SCHEMA } from './schema.js';
import { fromTimeSlot, isTimeSlot, slotProblems } from './slots.js';

function slotListProblems(slots: unknown[], at: KeyPath): Problem[] {
  const labels = new Set<unknown>();
  return slots.flatMap((slot, index) => {
    if (!isObject(slot)) return [];
    const problems = slotProblems(slot, [...at, index]);
    if (labels.has(slot.label))
      problems.push({ path: [...at, index, 'label'], message: 'is the label of an earlier slot.' });
    labels.add(slot.label);
    return problems;
  });
}

/** Puts our form in the place of each TimeSlot. One that cannot be read becomes a problem and a harmless slot. */
function convertTimeSlots(definition: unknown, at: KeyPath): Problem[] {
  if (!isObject(definition) || !Array.isArray(definition.slots)) return [];
  const { slots, time_zone } = definition;
  const calendar = Calendar.of(typeof time_zone === 'string' && isTimeZone(time_zone) ? time_zone : 'UTC');
  return slots.flatMap((slot, index) => {
    try {
      if (isTimeSlot(slot)) slots[index] = fromTimeSlot(slot, calendar);
      return [];
    } catch (error) {
      slots[index] = { label: `#${index}`, from: '2000-01-01' };
      return [{ path: [...at, 'slots', index], message: messageOf(error) }];
    }
  });
}

/** Fills in defaults. Without `agendas`, as on a relay, the agenda and its options are not looked at. */
export function streamProblems(
  name: string,
  definition: unknown,
  agendas: ReadonlyMap<string, AgendaKind> | undefined,
  at: KeyPath,
): Problem[] {
  const problems = [...convertTimeSlots(definition, at), ...findProblems(STREAM_SCHEMA, definition, at)];
  if (!isStreamName(name)) {
    const message = `${JSON.stringify(name.slice(0, 140))} cannot name a stream. Use up to 128 letters, digits and _ - . : @, with a * at the end for a template.`;
    problems.push({ path: at, message });
  }
  if (!isObject(definition)) return problems;
  const { agenda, options, slots } = definition;
  if (Array.isArray(slots)) problems.push(...slotListProblems(slots, [...at, 'slots']));
  if (!agendas || typeof agenda !== 'string') return problems;
  const kind = agendas.get(agenda);
  if (!kind) {
    const message = `no loaded plugin provides the agenda "${agenda}".${suggestOrList(agenda, [...agendas.keys()])}`;
    problems.push({ path: [...at, 'agenda'], message });
  } else if (isObject(options)) {
    problems.push(...findProblems(closed(kind.options), options, [...at, 'options']));
    const faults =
      problems.length === 0 ? kind.check?.(definition as unknown as StreamDefinition) : undefined;
    for (const [key, message] of faults ?? []) problems.push({ path: [...at, ...key.split('.')], message });
  }
  return problems;
}

/** A copy of a stream's definition with defaults. Throws `INVALID` with every fault. */
export function readStream(
  name: string,
  definition: unknown,
  agendas: ReadonlyMap<string, AgendaKind>,
): StreamDefinition {
  const copy = structuredClone(definition);
  refuseProblems(streamProblems(name, copy, agendas, []));
  return copy as StreamDefinition;
}
