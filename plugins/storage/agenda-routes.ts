import {
  type AgendaRoute,
  type Body,
  type Call,
  readQuery,
  requireRole,
  type Result,
  type RouteDescription,
  textBody,
  TmdError,
} from '../../core/index.js';
import type { Engine } from './engine.js';

const MAX_JSON_BYTES = 1 << 20;

function paramsOf({ path }: AgendaRoute, segments: string[]): Record<string, string> | undefined {
  const parts = path.split('/');
  const fits =
    parts.length === segments.length &&
    parts.every((part, at) => part.startsWith(':') || part === segments[at]);
  if (!fits) return undefined;
  return Object.fromEntries(
    parts.flatMap((part, at) => (part.startsWith(':') ? [[part.slice(1), segments[at]!]] : [])),
  );
}

async function readJson(body: Body): Promise<unknown> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of body) {
    if ((bytes += chunk.length) > MAX_JSON_BYTES)
      throw new TmdError('TOO_LARGE', `The body is larger than ${MAX_JSON_BYTES} bytes.`);
    chunks.push(chunk);
  }
  try {
    return bytes === 0 ? undefined : JSON.parse(Buffer.concat(chunks).toString());
  } catch {
    throw new TmdError('INVALID', 'The body is not valid JSON.');
  }
}

export function describeRoutes({ context }: Engine): (RouteDescription & { agenda: string })[] {
  return [...context.agendas.values()].flatMap(({ name, routes = [] }) =>
    routes.map(({ method, path, summary, query }) => ({ agenda: name, method, path, summary, query })),
  );
}

/** Answers an HTTP request that only the stream's agenda knows. */
export async function runRoute(
  engine: Engine,
  { who, stream: name, args }: Call<'route'>,
): Promise<Result<'route'>> {
  const stream = engine.streams.get(name);
  const { kind, context } = stream;
  const route = kind.routes?.find(
    (candidate) => candidate.method === args.method && paramsOf(candidate, args.path),
  );
  const action = `${args.method} ${args.path.join('/').slice(0, 200)}`;
  if (!route) throw new TmdError('NOT_FOUND', `A ${kind.name} stream has no route ${action}.`);
  requireRole(
    who,
    route.role ?? context.access[route.method === 'GET' ? 'read' : 'write'],
    `use the route ${action} of "${name}"`,
  );
  // Elsewhere an empty value counts as absent. Here that would turn a forgotten filter into "everything".
  const empty = Object.keys(args.query).find((key) => args.query[key] === '' && args.method === 'DELETE');
  if (empty !== undefined) throw new TmdError('INVALID', `${empty}: is empty.`);
  const { body = textBody([]) } = args;
  const query = readQuery(args.query, route.query);
  const request = {
    params: paramsOf(route, args.path)!,
    query,
    body,
    json: route.upload ? undefined : await readJson(body),
  };
  const result = await route.handle(engine.scopes.workspace(stream, who), request);
  const isDownload = Symbol.asyncIterator in Object(result.body);
  return isDownload ? (result as Result<'route'>) : { json: result };
}
