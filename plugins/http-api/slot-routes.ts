import { type Fields, isObject, TmdError } from '../../core/index.js';
import { type Route, STREAM } from './route.js';
import { COUNT, FIELDS, list, object, TEXT } from './shapes.js';

const SLOT = {
  ...FIELDS,
  description: 'A slot as in the config. On the way in it may be an event-days TimeSlot.',
};
const REPORT = object({ slots: list(SLOT), outside: list(TEXT), outside_count: COUNT });

function readPatch(body: unknown): { slots: Fields[]; remove: string[] } {
  const invalid = (message: string): TmdError => new TmdError('INVALID', message);
  if (!isObject(body)) throw invalid('The body must be an object with "slots", "remove" or both.');
  const { slots = [], remove = [], ...others } = body;
  const [unknown] = Object.keys(others);
  if (unknown !== undefined)
    throw invalid(`${JSON.stringify(unknown)} is not known. Use "slots" and "remove".`);
  if (!Array.isArray(slots) || !slots.every(isObject)) throw invalid('slots: must be a list of slots.');
  if (!Array.isArray(remove) || !remove.every((label) => typeof label === 'string'))
    throw invalid('remove: must be a list of labels.');
  if (slots.length + remove.length === 0) throw invalid('Give a slot in "slots" or a label in "remove".');
  const seen = new Set<unknown>();
  for (const { label } of slots) {
    if (typeof label === 'string' && seen.has(label))
      throw invalid(`slots: has the label ${JSON.stringify(label)} twice.`);
    seen.add(label);
  }
  return { slots, remove };
}

export const SLOT_ROUTES: Route[] = [
  {
    method: 'GET',
    url: `${STREAM}/slots`,
    summary: "List the stream's slots",
    responses: { 200: object({ slots: list(SLOT) }) },
    handle: ({ call }) => call('list_slots', {}),
  },
  {
    method: 'PATCH',
    url: `${STREAM}/slots`,
    summary: 'Create, replace and delete slots in one commit (admin)',
    body: object({ slots: list(SLOT), remove: list(TEXT) }, ['slots', 'remove']),
    responses: { 200: REPORT },
    handle({ call, request: { body } }) {
      const { slots, remove } = readPatch(body);
      if (slots.length > 0)
        return call('change_slots', { tx_op: 'S', message: { time_slots: slots, remove } });
      return call('change_slots', {
        tx_op: 'D',
        message: { time_slots: remove.map((label) => ({ label })) },
      });
    },
  },
  {
    method: 'PUT',
    url: `${STREAM}/slots/:label`,
    summary: 'Create or replace a slot (admin)',
    body: SLOT,
    responses: { 200: REPORT },
    handle({ call, params: { label }, request: { body } }) {
      if (!isObject(body)) throw new TmdError('INVALID', 'The body must be a slot.');
      if ((body.label ?? label) !== label)
        throw new TmdError('INVALID', 'label: differs from the one in the path.');
      return call('change_slots', { tx_op: 'S', message: { time_slots: [{ ...body, label }] } });
    },
  },
  {
    method: 'POST',
    url: `${STREAM}/months/:month/preview`,
    summary: 'Get the month that other slots would make, without storing them (admin)',
    body: object({ slots: list(SLOT) }),
    responses: { 200: { ...FIELDS, description: 'A month, without counts and summaries.' } },
    handle({ call, params, request: { body } }) {
      if (!isObject(body) || !Array.isArray(body.slots) || !body.slots.every(isObject))
        throw new TmdError('INVALID', 'slots: must be a list of slots.');
      return call('preview_month', { month: params.month!, slots: body.slots });
    },
  },
  {
    method: 'DELETE',
    url: `${STREAM}/slots/:label`,
    summary: 'Delete a slot (admin). No entry is deleted with it.',
    responses: { 200: REPORT },
    handle: ({ call, params: { label } }) =>
      call('change_slots', { tx_op: 'D', message: { time_slots: [{ label }] } }),
  },
];
