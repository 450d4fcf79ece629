import type { FastifyRequest } from 'fastify';
import {
  type Arguments,
  type Bus,
  credentialsOf,
  definePlugin,
  type Fields,
  type Identity,
  readQuery,
  requireRole,
  type SearchQuery,
  TmdError,
} from '../../core/index.js';
import { pathsOf, PUBLISHERS, type Route, SEARCH_RESULT } from './openapi.js';

const TEXT = { type: 'string', maxLength: 256 };
const TIME = {
  ...TEXT,
  description: "Epoch milliseconds or ISO 8601, in each stream's zone if it has no offset.",
};

const SEARCH_QUERY = {
  q: {
    type: 'string',
    maxLength: 1000,
    default: '',
    description: 'Words, "a phrase", prefix* and -excluded.',
  },
  stream: { ...TEXT, description: 'Only this stream.' },
  user: { ...TEXT, description: "Only this user's entries." },
  from: TIME,
  to: TIME,
  order: { enum: ['relevance', 'newest', 'oldest'], default: 'relevance' },
  limit: { type: 'integer', minimum: 1, maximum: 1000, default: 20 },
  cursor: { type: 'string', maxLength: 1000, description: 'The `next` of the page before.' },
};

const REINDEX_QUERY = { stream: { ...TEXT, description: 'Only this stream.' } };

type Handler = (bus: Bus, who: Identity, query: Fields, request: FastifyRequest) => Promise<unknown>;

const search: Handler = async (bus, who, query) => {
  const answers = await bus.gather({ op: 'search', who, args: query as unknown as SearchQuery });
  const holding = answers.filter(({ total }) => total > 0);
  if (answers.length === 0) throw new TmdError('UNAVAILABLE', 'No search index is running.');
  if (holding.length <= 1) return holding[0] ?? answers[0];
  throw new TmdError(
    'INVALID',
    'The hits lie in several indexes. Name a stream, or run one index-only process.',
  );
};

function manage(action?: Arguments<'publishers'>['action']): Handler {
  return async (bus, who, { stream }, { params }) => {
    requireRole(who, 'admin', 'manage publishers');
    const { name } = params as { name?: string };
    const answers = await bus.gather({
      op: 'publishers',
      who,
      args: { name, action, stream: stream as string | undefined },
    });
    const publishers = answers.flatMap((answer) => answer.publishers);
    if (name !== undefined && publishers.length === 0)
      throw new TmdError('NOT_FOUND', `There is no publisher ${JSON.stringify(name)}.`);
    return { publishers };
  };
}

const ROUTES: (Route & { handle: Handler })[] = [
  {
    method: 'GET',
    url: '/v1/search',
    summary: 'Search published entries',
    query: SEARCH_QUERY,
    answer: SEARCH_RESULT,
    handle: search,
  },
  {
    method: 'GET',
    url: '/v1/publishers',
    summary: 'List the publishers with their lag (admin)',
    answer: PUBLISHERS,
    handle: manage(),
  },
  {
    method: 'POST',
    url: '/v1/publishers/:name/reindex',
    summary: 'Fill a publisher anew (admin)',
    query: REINDEX_QUERY,
    answer: PUBLISHERS,
    handle: manage('reindex'),
  },
  {
    method: 'POST',
    url: '/v1/publishers/:name/retry',
    summary: 'Try its parked changes again (admin)',
    answer: PUBLISHERS,
    handle: manage('retry'),
  },
  {
    method: 'DELETE',
    url: '/v1/publishers/:name/parked',
    summary: 'Give its parked changes up (admin)',
    answer: PUBLISHERS,
    handle: manage('discard'),
  },
];

export default definePlugin({
  name: 'index-api',
  summary: 'Serves `/v1/search` and `/v1/publishers`, wherever the indexes run.',
  needs: ['session', 'bus?', 'relay?'],
  provides: ['openapi'],
  setup({ app, use, all, provide }) {
    const [[bus], [relay]] = [all('bus'), all('relay')];
    provide('openapi', { paths: bus ? pathsOf(ROUTES) : {} });
    if (!bus) return;
    for (const { method, url, query, handle } of ROUTES) {
      app.route({
        method,
        url,
        async handler(request, reply) {
          const credentials = credentialsOf(request);
          const { ucwid, role } = await (relay
            ? relay.admit(credentials, request.ip)
            : use('session').identify(credentials));
          reply.header('cache-control', 'no-store').header('x-content-type-options', 'nosniff');
          return handle(bus, { ucwid, role }, readQuery(request.query as Fields, query), request);
        },
      });
    }
  },
});
