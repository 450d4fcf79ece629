/** The answers of the API, described for OpenAPI. */

import { ROLES } from '../../core/index.js';

export const TEXT = { type: 'string' };
export const COUNT = { type: 'integer', minimum: 0 };
export const FIELDS = { type: 'object', additionalProperties: true };
export const TIME_OUT = { type: 'integer', description: 'Epoch milliseconds.' };
export const TIME_IN = {
  type: 'string',
  description: "Epoch milliseconds, or ISO 8601, which is in the stream's zone when it has no offset.",
};
export const LIMIT = { type: 'integer', minimum: 1, maximum: 1000, default: 100 };

export function object(properties: Record<string, object>, optional: string[] = []): object {
  return {
    type: 'object',
    properties,
    required: Object.keys(properties).filter((key) => !optional.includes(key)),
  };
}

export function list(items: object): object {
  return { type: 'array', items };
}

export const ERROR = object({ error: object({ code: TEXT, message: TEXT }) });

export const SLOT_REQ = {
  ...FIELDS,
  description: "The application's fields, with optional times.",
  properties: { start_time: { oneOf: [TIME_OUT, TIME_IN] }, end_time: { oneOf: [TIME_OUT, TIME_IN] } },
};

export const ENTRY = object(
  {
    id: TEXT,
    state: { enum: ['proposed', 'published'] },
    ucwid: TEXT,
    start_time: TIME_OUT,
    end_time: TIME_OUT,
    version: COUNT,
    created: TIME_OUT,
    updated: TIME_OUT,
    data: FIELDS,
  },
  ['end_time'],
);

export const OUTCOME = object({ entry: ENTRY, seq: COUNT });

export const PLAN = object(
  { id: TEXT, at: TIME_OUT, topic: TEXT, ucwid: TEXT, _tracking: TEXT, slot_req: FIELDS },
  ['_tracking'],
);

export const DEFERRED = {
  description: 'The request is planned for later, or is held while storage is away.',
  oneOf: [object({ planned: PLAN }), object({ state: { const: 'QUEUED' }, request_id: TEXT })],
};

export const CHANGE = object({ seq: COUNT, op: TEXT, entry: ENTRY, erased: { type: 'boolean' } }, ['erased']);

export const STREAM_INFO = object(
  {
    name: TEXT,
    agenda: TEXT,
    time_zone: TEXT,
    approval: { enum: ['auto', 'manual'] },
    access: object({ read: { enum: ROLES }, write: { enum: ROLES } }),
    optimistic: { type: 'boolean' },
    retention: TEXT,
    options: FIELDS,
    seq: COUNT,
    epoch: TEXT,
  },
  ['retention', 'options'],
);

const SPAN = { start_time: TIME_OUT, end_time: TIME_OUT };
const OPENING = object({ label: TEXT, use_case: TEXT, ...SPAN, capacity: COUNT }, ['capacity']);
const DAY = object({
  date: TEXT,
  ...SPAN,
  count: COUNT,
  slots: list(OPENING),
  summary: { type: ['object', 'null'] },
});

export const MONTH = object({ month: TEXT, time_zone: TEXT, ...SPAN, count: COUNT, days: list(DAY) });
