import type { AgendaKind } from '../agenda.js';
import type { StreamDefinition } from '../model.js';
import { isStreamName } from '../names.js';
import { isObject } from '../protocol.js';
import { findProblems, type KeyPath, type Problem, refuseProblems } from '../schema.js';
import { suggestOrList } from '../suggest.js';
import { closed, STREAM_SCHEMA } from './schema.js';

function slotProblems(slots: unknown[], at: KeyPath): Problem[] {
  const labels = new Set<unknown>();
  return slots.flatMap((slot, index) => {
    if (!isObject(slot)) return [];
    const problems: Problem[] = [];
    const report = (key: string, message: string): unknown =>
      problems.push({ path: [...at, index, key], message });
    if (labels.has(slot.label)) report('label', 'is the label of an earlier slot.');
    if (typeof slot.to === 'string' && slot.to < String(slot.from)) report('to', 'lies before "from".');
    if (slot.opens === '24:00') report('opens', 'must be before 24:00.');
    labels.add(slot.label);
    return problems;
  });
}

/** Fills in defaults. Without `agendas`, as on a relay, the agenda and its options are not looked at. */
export function streamProblems(
  name: string,
  definition: unknown,
  agendas: ReadonlyMap<string, AgendaKind> | undefined,
  at: KeyPath,
): Problem[] {
  const problems = findProblems(STREAM_SCHEMA, definition, at);
  if (!isStreamName(name)) {
    const message = `${JSON.stringify(name.slice(0, 140))} cannot name a stream. Use up to 128 letters, digits and _ - . : @, with a * at the end for a template.`;
    problems.push({ path: at, message });
  }
  if (!isObject(definition)) return problems;
  const { agenda, options, slots } = definition;
  if (Array.isArray(slots)) problems.push(...slotProblems(slots, [...at, 'slots']));
  if (!agendas || typeof agenda !== 'string') return problems;
  const kind = agendas.get(agenda);
  if (!kind) {
    const message = `no loaded plugin provides the agenda "${agenda}".${suggestOrList(agenda, [...agendas.keys()])}`;
    problems.push({ path: [...at, 'agenda'], message });
  } else if (isObject(options)) {
    problems.push(...findProblems(closed(kind.options), options, [...at, 'options']));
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
