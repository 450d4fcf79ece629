import type { Socket } from 'node:net';
import websocket from '@fastify/websocket';
import type { WebSocket } from 'ws';
import {
  CLOSE_CODES,
  type Credentials,
  credentialsOf,
  definePlugin,
  type Relay,
  VERSION,
} from '../../core/index.js';
import { WebSocketWire } from './wire.js';

function connect(relay: Relay, ws: WebSocket, socket: Socket, credentials: Credentials): void {
  const peer = relay.accept(new WebSocketWire(ws, socket), credentials);
  ws.on('message', (data: Buffer) => {
    // `ws` enforces the limit too, unless a host application set it up with its own.
    if (data.length > relay.maxFrameBytes) ws.close(CLOSE_CODES.frame_too_large);
    else peer.receive(data.toString());
  });
  ws.on('pong', () => peer.alive());
  ws.on('close', () => peer.closed());
}

export default definePlugin({
  name: 'websocket',
  summary: 'Carries the wire protocol over WebSocket, at `/`.',
  needs: ['relay', 'home?'],
  async setup({ app, use, all, log }) {
    const relay = use('relay');
    const [home] = all('home');
    if (!app.hasDecorator('websocketServer')) {
      await app.register(websocket, {
        options: { maxPayload: relay.maxFrameBytes, clientTracking: false },
        // `ws` has begun to close with the fitting code. Terminating here could lose that code.
        errorHandler: (error) => log.debug(`a WebSocket failed: ${error.message}`),
        preClose: async () => {},
      });
    }
    app.route({
      method: 'GET',
      url: '/',
      schema: { hide: true } as object,
      onRequest: async (request) => void credentialsOf(request),
      async handler(request, reply) {
        reply.header('vary', [reply.getHeader('vary') ?? [], 'Accept'].flat().join(', '));
        if (home && request.headers.accept?.includes('text/html')) return home.serve(request, reply);
        return { name: 'time-managed-data', version: VERSION };
      },
      wsHandler: (ws, request) => connect(relay, ws, request.raw.socket, credentialsOf(request)),
    });
  },
});
