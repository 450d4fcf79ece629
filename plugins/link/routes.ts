import { type IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { type WebSocket, WebSocketServer } from 'ws';
import { credentialsOf, type PluginContext, isSameSecret, TmdError } from '../../core/index.js';
import type { LinkConfig } from './config.js';
import type { Indexes } from './indexes.js';
import { LINK_PATH, MAX_FRAME_BYTES } from './protocol.js';

export interface LinkRoutes {
  /** Throws if no connection can be taken now. */
  requireRoom(): void;
  accept(ws: WebSocket, socket: Socket): void;
  readonly indexes: Indexes;
  status(): object;
  forget(id: string): void;
}

function requireToken(request: FastifyRequest, wanted: string, name: string): void {
  if (isSameSecret(credentialsOf(request).token ?? '', wanted)) return;
  throw new TmdError('UNAUTHORIZED', `This takes the ${name}, as "Authorization: Bearer <token>".`);
}

/** Leads upgrades through the router and its guards, as the `websocket` plugin does when it is there. */
function routeUpgrades(app: FastifyInstance): void {
  if (app.server.listenerCount('upgrade') > 0) return;
  app.server.on('upgrade', (request: IncomingMessage, socket: Socket) => {
    const response = new ServerResponse(request);
    socket.on('error', () => socket.destroy());
    // A socket that still owes an earlier response cannot be given another.
    try {
      response.assignSocket(socket);
    } catch {
      return void socket.destroy();
    }
    response.once('finish', () => socket.destroySoon());
    app.routing(request, response);
  });
}

export function mountRoutes({ app, config, settings }: PluginContext<LinkConfig>, end: LinkRoutes): void {
  // A server of its own, because the clients' one has their small limit on frames.
  const server = new WebSocketServer({ noServer: true, clientTracking: false, maxPayload: MAX_FRAME_BYTES });
  const schema = { hide: true } as object;
  app.addHook('onReady', async () => routeUpgrades(app));

  app.get(LINK_PATH, {
    schema,
    // Not in the handler, which @fastify/websocket takes over for upgrades.
    async onRequest(request, reply) {
      const { raw } = request;
      requireToken(request, config.token!, 'link token');
      if (!(raw as { upgrade?: boolean }).upgrade) return;
      end.requireRoom();
      reply.hijack();
      server.handleUpgrade(raw, raw.socket, Buffer.alloc(0), (ws) => end.accept(ws, raw.socket));
    },
    handler() {
      throw new TmdError(
        'INVALID',
        'The link is a WebSocket. A proxy before the relay must pass upgrades on.',
      );
    },
  });

  const forAdmins = {
    schema,
    onRequest: async (request: FastifyRequest) => requireToken(request, settings.admin_token, 'admin token'),
  };
  app.get(`${LINK_PATH}/storages`, forAdmins, async () => end.status());
  app.delete(`${LINK_PATH}/storages/:id`, forAdmins, async (request) => {
    const { id } = request.params as { id: string };
    end.forget(id);
    return { removed: id };
  });
  app.get(`${LINK_PATH}/indexes`, forAdmins, async () => end.indexes.status());
  app.delete(`${LINK_PATH}/indexes/:id`, forAdmins, async (request) => {
    const { id } = request.params as { id: string };
    end.indexes.forget(id);
    return { removed: id };
  });
}
