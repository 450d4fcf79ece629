import { createServer, type Server, type Socket } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { definePlugin, isLoopback, type PluginContext, StartError, TlsFiles } from '../../core/index.js';
import { check, DEFAULTS, SCHEMA, type TcpConfig } from './config.js';
import { listenOnPath, listenOnPort } from './listen.js';
import { TcpWire } from './wire.js';

const HANDSHAKE_MS = 10_000;
/** The protocol has no pings here, so the system's probes find dead peers. */
const SOCKET_OPTIONS = { allowHalfOpen: true, noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 };

function serverFor({ config, log, resolve, use }: PluginContext<TcpConfig>): Server {
  const relay = use('relay');
  function accept(socket: Socket): void {
    socket.on('error', (error) => log.debug(`a connection failed: ${error.message}`));
    new TcpWire(socket, relay);
  }
  if (!config.tls) return createServer(SOCKET_OPTIONS, accept);

  const tls = TlsFiles.read(config.tls, 'plugins.tcp.tls', resolve);
  const options = { ...SOCKET_OPTIONS, ...tls, requestCert: !!tls.ca, handshakeTimeout: HANDSHAKE_MS };
  return createTlsServer(options, accept).on('tlsClientError', (error, socket) => {
    log.debug(`a TLS handshake failed: ${error.message}`);
    socket.destroy();
  });
}

export default definePlugin({
  name: 'tcp',
  summary: 'Carries the wire protocol over TCP, TLS or a Unix socket.',
  schema: SCHEMA,
  needs: ['relay', 'session'],
  check,
  setup(context) {
    const { app, config, settings, log, use, resolve, onClose } = context;
    if (settings.server.offline) return;
    const { host, port, path, mode, tls, allow_remote } = { ...DEFAULTS, ...config };
    if (use('session').trusting && !isLoopback(host) && !tls?.ca && !allow_remote) {
      throw new StartError(
        `plugins.tcp.host: anyone who reaches ${host} could write under any name. Choose a session mode that checks callers, require client certificates with tls.ca, or set allow_remote.`,
      );
    }
    const server = serverFor(context);
    // This only stops listening. The relay stops later, and closes the connections behind their replies.
    onClose(() => server.close());
    // No client gets in before every plugin is set up.
    app.addHook('onReady', async () => {
      const address = await (path
        ? listenOnPath(server, resolve(path), mode)
        : listenOnPort(server, host, port));
      server.on('error', (error) => log.error({ err: error }, 'a connection could not be accepted'));
      log.info({ address }, `listening for ${tls ? 'TLS' : path ? 'local clients' : 'TCP'} at ${address}`);
    });
  },
});
