import type { FastifyInstance, FastifyRequest } from 'fastify';
import {
  type Bus,
  credentialsOf,
  type Fields,
  type Identity,
  readQuery,
  type Relay,
  TmdError,
} from '../../core/index.js';
import type { Route } from './route.js';
import { ERROR, TEXT } from './shapes.js';

function parseJson(text: string): unknown {
  try {
    return text === '' ? undefined : JSON.parse(text);
  } catch {
    throw new TmdError('INVALID', 'The body is not valid JSON.');
  }
}

function mountRoute(app: FastifyInstance, route: Route, relay: Relay, bus: Bus): void {
  const { '*': _others, ...properties } = route.query ?? {};
  const callers = new WeakMap<FastifyRequest, Identity>();
  app.route({
    method: route.method,
    url: route.url,
    bodyLimit: relay.maxFrameBytes,
    schema: {
      summary: route.summary,
      hide: route.hidden,
      ...(route.query && { querystring: { type: 'object', properties } }),
      ...(route.headers && { headers: { type: 'object', properties: route.headers } }),
      ...(route.body && { body: route.body }),
      ...(route.upload && { consumes: route.upload, body: TEXT }),
      response: { ...route.responses, default: { ...ERROR, description: 'A refusal' } },
    },
    // Before the body is read, so that a caller who is turned away costs little.
    async onRequest(request, reply) {
      reply.header('cache-control', 'no-store').header('x-content-type-options', 'nosniff');
      const { ucwid, role } = await relay.admit(credentialsOf(request), request.ip);
      callers.set(request, { ucwid, role });
    },
    handler(request, reply) {
      const who = callers.get(request)!;
      const params = request.params as Record<string, string>;
      const query = route.hidden
        ? { ...(request.query as Fields) }
        : readQuery(request.query as Fields, route.query);
      const call = ((op, args) => bus.call({ op, stream: params.stream!, who, args })) as Parameters<
        Route['handle']
      >[0]['call'];
      return route.handle({ request, reply, params, query, who, relay, bus, call });
    },
  });
}

/** Adds the routes. Their schemas describe them for OpenAPI; Fastify neither checks nor filters by them. */
export async function mountRoutes(
  parent: FastifyInstance,
  routes: Route[],
  relay: Relay,
  bus: Bus,
): Promise<void> {
  for (const uploads of [false, true]) {
    await parent.register(async (app) => {
      app.setValidatorCompiler(() => () => true);
      app.setSerializerCompiler(() => JSON.stringify);
      app.removeAllContentTypeParsers();
      // Any content type will do, because `curl -d` sends the wrong one. Other sites are kept out by Origin.
      if (uploads) app.addContentTypeParser('*', async () => undefined);
      else
        app.addContentTypeParser('*', { parseAs: 'string' }, async (_: unknown, text: string) =>
          parseJson(text),
        );
      for (const route of routes) if (Boolean(route.upload) === uploads) mountRoute(app, route, relay, bus);
    });
  }
}
