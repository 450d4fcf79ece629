import type { FastifyRequest, HTTPMethods } from 'fastify';
import {
  type Arguments,
  credentialsOf,
  definePlugin,
  type Fields,
  type Identity,
  readQuery,
  requireRole,
  type SearchQuery,
  TmdError,
} from '../../core/index.js';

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

export default definePlugin({
  name: 'index-api',
  summary: 'Serves `/v1/search` and `/v1/publishers`, wherever the indexes run.',
  needs: ['session', 'bus?', 'relay?'],
  setup({ app, use, all }) {
    const [[bus], [relay]] = [all('bus'), all('relay')];
    if (!bus) return;

    function route(
      method: HTTPMethods,
      url: string,
      summary: string,
      query: Record<string, object> | undefined,
      handle: (who: Identity, query: Fields, request: FastifyRequest) => Promise<unknown>,
    ): void {
      const schema = { summary, querystring: { type: 'object', properties: query ?? {} } };
      app.route({
        method,
        url,
        schema,
        validatorCompiler: () => () => true,
        async handler(request, reply) {
          const credentials = credentialsOf(request);
          const { ucwid, role } = await (relay
            ? relay.admit(credentials, request.ip)
            : use('session').identify(credentials));
          reply.header('cache-control', 'no-store').header('x-content-type-options', 'nosniff');
          return handle({ ucwid, role }, readQuery(request.query as Fields, query), request);
        },
      });
    }

    route('GET', '/v1/search', 'Search published entries', SEARCH_QUERY, async (who, query) => {
      const answers = await bus.gather({ op: 'search', who, args: query as unknown as SearchQuery });
      const holding = answers.filter(({ total }) => total > 0);
      if (answers.length === 0) throw new TmdError('UNAVAILABLE', 'No search index is running.');
      if (holding.length <= 1) return holding[0] ?? answers[0];
      throw new TmdError(
        'INVALID',
        'The hits lie in several indexes. Name a stream, or run one index-only process.',
      );
    });

    const manage =
      (action?: Arguments<'publishers'>['action']) =>
      async (who: Identity, { stream }: Fields, { params }: FastifyRequest) => {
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
    route('GET', '/v1/publishers', 'List the publishers with their lag (admin)', undefined, manage());
    route(
      'POST',
      '/v1/publishers/:name/reindex',
      'Fill a publisher anew (admin)',
      REINDEX_QUERY,
      manage('reindex'),
    );
    route(
      'POST',
      '/v1/publishers/:name/retry',
      'Try its parked changes again (admin)',
      undefined,
      manage('retry'),
    );
    route(
      'DELETE',
      '/v1/publishers/:name/parked',
      'Give its parked changes up (admin)',
      undefined,
      manage('discard'),
    );
  },
});
