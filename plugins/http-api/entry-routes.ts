import {
  ACCEPT_EVENT_TOPIC,
  ADD_DATA_EVENT_TOPIC,
  credentialsOf,
  DATA_EVENT_CHANGE_TOPIC,
  DATA_EVENT_DROP_TOPIC,
  REJECT_DATA_TOPIC,
  TmdError,
} from '../../core/index.js';
import { type Route, STREAM } from './route.js';
import { DEFERRED, ENTRY, LIMIT, list, object, OUTCOME, SLOT_REQ, TEXT, TIME_IN } from './shapes.js';

const ENTRY_URL = `${STREAM}/entries/:id`;

const WRITE_HEADERS = {
  'Idempotency-Key': { ...TEXT, description: 'Makes a retry return the first result.' },
  'If-Match': { ...TEXT, description: 'The version that the entry must have.' },
};

function versionOf(ifMatch: string | undefined): number | undefined {
  if (ifMatch === undefined || ifMatch === '*') return undefined;
  const match = /^(?:W\/)?("?)(\d{1,15})\1$/.exec(ifMatch);
  if (!match) throw new TmdError('INVALID', 'If-Match: must be the version of the entry, such as "3".');
  return Number(match[2]);
}

function writeRoute(method: Route['method'], url: string, topic: string, summary: string): Route {
  const status = topic === ADD_DATA_EVENT_TOPIC ? 201 : 200;
  const hasBody = topic === ADD_DATA_EVENT_TOPIC || topic === DATA_EVENT_CHANGE_TOPIC;
  return {
    method,
    url,
    summary,
    headers: WRITE_HEADERS,
    body: hasBody ? SLOT_REQ : undefined,
    query: { at: { ...TIME_IN, description: 'A future time at which to run the request.' } },
    responses: { [status]: OUTCOME, 202: DEFERRED },
    async handle({ relay, who, params, query, request, reply }) {
      const { guest_token, ...writer } = relay.invitesGuest(who, params.stream!)
        ? await relay.newGuest()
        : { ...who, guest_token: undefined };
      if (guest_token) reply.header('x-guest-token', guest_token);
      const message = {
        _tracking: params.id,
        request_id: request.headers['idempotency-key'],
        version: versionOf(request.headers['if-match']),
        at: query.at,
        slot_req: hasBody ? request.body : {},
      };
      const { token, session } = credentialsOf(request);
      const result = await relay.request(writer, topic, params.stream!, message, token ?? session);
      reply.code('entry' in result ? status : 202);
      if ('entry' in result) reply.header('etag', `"${result.entry.version}"`);
      return {
        ...('queued' in result ? { state: 'QUEUED', request_id: result.request_id } : result),
        guest_token,
      };
    },
  };
}

export const ENTRY_ROUTES: Route[] = [
  {
    method: 'GET',
    url: `${STREAM}/entries`,
    summary: 'List the entries that overlap a range, by time and then arrival',
    query: {
      from: TIME_IN,
      to: TIME_IN,
      state: { enum: ['published', 'proposed', 'all'], default: 'published' },
      order: { enum: ['asc', 'desc'], default: 'asc' },
      limit: LIMIT,
      cursor: { ...TEXT, description: 'The `next` of the page before.' },
    },
    responses: { 200: object({ entries: list(ENTRY), next: { type: ['string', 'null'] } }) },
    handle: ({ call, query }) => call('list_entries', query),
  },
  {
    method: 'GET',
    url: ENTRY_URL,
    summary: 'Get an entry',
    responses: { 200: OUTCOME },
    async handle({ call, params, reply }) {
      const outcome = await call('get_entry', { id: params.id! });
      reply.header('etag', `"${outcome.entry.version}"`);
      return outcome;
    },
  },
  writeRoute('POST', `${STREAM}/entries`, ADD_DATA_EVENT_TOPIC, 'Add an entry'),
  writeRoute('PATCH', ENTRY_URL, DATA_EVENT_CHANGE_TOPIC, 'Change or move an entry; null removes a field'),
  writeRoute('DELETE', ENTRY_URL, DATA_EVENT_DROP_TOPIC, 'Delete an entry and erase its content'),
  writeRoute('POST', `${ENTRY_URL}/accept`, ACCEPT_EVENT_TOPIC, 'Publish a proposal (moderator)'),
  writeRoute('POST', `${ENTRY_URL}/reject`, REJECT_DATA_TOPIC, 'Reject a proposal (moderator)'),
];
