import { type Route, STREAM } from './route.js';
import { COUNT, ENTRY, FIELDS, list, object, PLAN, TEXT, TIME_OUT } from './shapes.js';

const REFUSAL = object(
  {
    time: TIME_OUT,
    topic: TEXT,
    ucwid: TEXT,
    request_id: TEXT,
    _tracking: TEXT,
    slot_req: FIELDS,
    error: FIELDS,
  },
  ['request_id', '_tracking', 'slot_req'],
);

/** Requests that are not entries: held, planned and refused ones. */
export const REQUEST_ROUTES: Route[] = [
  {
    method: 'GET',
    url: `${STREAM}/requests/:request_id`,
    summary: "Say what has become of one of the caller's requests",
    responses: {
      200: object(
        {
          state: { enum: ['OK', 'QUEUED', 'PLANNED', 'ERR'] },
          entry: ENTRY,
          seq: COUNT,
          planned: PLAN,
          error: FIELDS,
        },
        ['entry', 'seq', 'planned', 'error'],
      ),
    },
    handle: ({ call, params }) => call('get_request', { request_id: params.request_id! }),
  },
  {
    method: 'GET',
    url: `${STREAM}/planned`,
    summary: "List planned requests: the caller's own, or all for a moderator",
    responses: { 200: object({ planned: list(PLAN) }) },
    handle: ({ call }) => call('list_planned', {}),
  },
  {
    method: 'DELETE',
    url: `${STREAM}/planned/:id`,
    summary: 'Cancel a planned request',
    responses: { 200: object({ cancelled: PLAN }) },
    handle: ({ call, params }) => call('cancel_planned', { id: params.id! }),
  },
  {
    method: 'GET',
    url: `${STREAM}/refused`,
    summary: 'List the refused requests that are kept, newest first (admin)',
    responses: { 200: object({ refused: list(REFUSAL), incomplete: { type: 'boolean' } }, ['incomplete']) },
    handle: ({ call }) => call('list_refused', {}),
  },
];
