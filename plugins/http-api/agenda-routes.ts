import { bodyOf, type Bus, type Fields, type RouteDescription } from '../../core/index.js';
import { sendDownload } from './download.js';
import { type Route, STREAM } from './route.js';
import { ERROR, TEXT } from './shapes.js';

/** Whatever else is asked of a stream goes to its agenda, which only storage has to know. */
export const AGENDA_ROUTES: Route[] = (['GET', 'POST', 'DELETE'] as const).map((method) => ({
  method,
  url: `${STREAM}/*`,
  summary: '',
  hidden: true,
  upload: method === 'GET' ? undefined : ['*/*'],
  responses: {},
  async handle({ call, params, query, request, reply }) {
    // Fastify has decoded the rest of the path whole, which loses the difference between / and %2F.
    const segments = request.url.split('?')[0]!.split('/').map(decodeURIComponent);
    const start = segments.findLastIndex((_, at) => segments.slice(at).join('/') === params['*']);
    const result = await call('route', {
      method,
      path: segments.slice(start),
      query,
      body: method === 'POST' ? bodyOf(request) : undefined,
    });
    return 'json' in result ? result.json : sendDownload(reply, result);
  },
}));

function operationOf({ agenda, path, summary, query = {} }: RouteDescription & { agenda: string }): Fields {
  const inPath = ['stream', ...(path.match(/(?<=:)\w+/g) ?? [])];
  return {
    summary,
    tags: [agenda],
    parameters: [
      ...inPath.map((name) => ({ in: 'path', name, required: true, schema: TEXT })),
      ...Object.entries(query).map(([name, schema]) => ({ in: 'query', name, schema })),
    ],
    responses: {
      200: { description: summary },
      default: { description: 'A refusal', content: { 'application/json': { schema: ERROR } } },
    },
  };
}

/** The OpenAPI paths of the agendas that storage has. None while storage is away. */
export async function agendaPaths(bus: Bus): Promise<Record<string, Fields>> {
  const who = { ucwid: '', role: 'guest' } as const;
  const answers = await bus.gather({ op: 'list_routes', who, args: {} }).catch(() => []);
  const paths: Record<string, Fields> = {};
  for (const route of answers.flatMap(({ routes }) => routes)) {
    const url = `${STREAM}/${route.path}`.replace(/:(\w+)/g, '{$1}');
    (paths[url] ??= {})[route.method.toLowerCase()] = operationOf(route);
  }
  return paths;
}
