import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { durationMs, type PluginContext, StartError, TlsFiles } from '../../core/index.js';
import type { LinkServerConfig } from './config.js';

const WHERE = 'plugins.index-link-server';
/** Months may be far apart, so the system's probes find dead peers. */
const KEEP_ALIVE = { keepAlive: true, keepAliveInitialDelay: 30_000 };

/** Passes on each connection, from when the server is ready until it stops. */
export function listen(context: PluginContext<LinkServerConfig>, accept: (socket: Socket) => void): void {
  const { app, config, log, resolve, onClose } = context;
  const { host, port } = config;
  const files = config.tls && TlsFiles.read(config.tls, `${WHERE}.tls`, resolve);
  const handshake = { requestCert: !!files?.ca, handshakeTimeout: durationMs(config.timeout) };
  const server = files
    ? createTlsServer({ ...KEEP_ALIVE, ...files, ...handshake }).on('tlsClientError', (_, socket) =>
        socket.destroy(),
      )
    : createServer(KEEP_ALIVE);
  const sockets = new Set<Socket>();
  const track = (socket: Socket): void => void sockets.add(socket.on('close', () => sockets.delete(socket)));
  server.maxConnections = config.max_connections;
  server.on('connection', track);
  if (files) server.on('secureConnection', track);
  server.on(files ? 'secureConnection' : 'connection', accept);
  onClose(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  app.addHook('onReady', async () => {
    await once(server.listen({ host, port }), 'listening').catch(({ code }: NodeJS.ErrnoException) => {
      throw new StartError(`${WHERE}: cannot listen on port ${port} of ${host} (${code}). Choose another.`);
    });
    server.on('error', (error) => log.error({ err: error }, 'a link server could not be accepted'));
    log.info({ host, port: (server.address() as AddressInfo).port }, 'listening for link servers');
  });
}
