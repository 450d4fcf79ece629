import type { AddressInfo } from 'node:net';
import Fastify, {
  type FastifyInstance,
  type FastifyPluginAsync,
  type FastifyServerOptions,
  LogController,
} from 'fastify';
import { Assembly } from './assembly.js';
import { type Config, type ConfigOrigin, resolveConfig, type ResolvedConfig } from './config/resolve.js';
import type { Services } from './contracts/services.js';
import { recordAddress } from './data-folder.js';
import { messageOf, StartError, TmdError } from './errors.js';
import {
  nodeOptions,
  recordFingerprint,
  requireClientCertificates,
  serverTls,
  trackConnections,
  trustedProxies,
} from './listener.js';
import { endStalledBodies } from './stalled-bodies.js';

/** How long a stop waits for HTTP requests that are still running. */
const CLOSE_GRACE_MS = 3000;

export interface ServerOptions extends ConfigOrigin {
  /** Where log lines go, as JSON. The default is standard output. */
  logStream?: { write(line: string): void };
  /** Epoch milliseconds. The default is the system's clock. */
  clock?: () => number;
}

export interface Server {
  readonly app: FastifyInstance;
  readonly adminToken: string;
  /** Listens where the config says, unless told otherwise, and resolves to the URL. */
  listen(address?: { host?: string; port?: number }): Promise<string>;
  /** Commits what is pending, closes every connection and gives up the data folder. */
  close(): Promise<void>;
  /** A plugin's service, if one provides it. */
  service<Name extends keyof Services>(name: Name): Services[Name] | undefined;
}

function fastifyOptions({ server }: ResolvedConfig, { logStream }: ServerOptions): FastifyServerOptions {
  return {
    // A URL may hold a secret, so requests are never logged whole.
    logger: {
      level: server.log_level,
      stream: logStream,
      serializers: { req: ({ method }) => ({ method }) },
    },
    logController: new LogController({ disableRequestLogging: true }),
    pluginTimeout: 0,
    return503OnClosing: false,
    routerOptions: { maxParamLength: 4096 },
    frameworkErrors: (error, _request, reply) => {
      reply.raw.writeHead(400, { 'content-type': 'application/json' });
      reply.raw.end(JSON.stringify({ error: new TmdError('INVALID', error.message) }));
    },
  };
}

function explainListenError(error: unknown, host: string, port: number): StartError {
  const reasons: Record<string, string> = {
    EADDRINUSE: `Port ${port} on ${host} is taken. Stop the program that has it, or choose another with --port or server.port.`,
    EACCES: `This user may not listen on port ${port}. Choose one above 1023 with --port or server.port.`,
    EADDRNOTAVAIL: `${host} is not an address of this machine. Change server.host.`,
  };
  const reason = reasons[(error as { code?: string }).code ?? ''];
  return new StartError(reason ?? `The server cannot listen on ${host}:${port}: ${messageOf(error)}`);
}

export async function buildServer(config: ResolvedConfig, options: ServerOptions = {}): Promise<Server> {
  const tls = serverTls(config);
  const app = Fastify({
    ...fastifyOptions(config, options),
    ...nodeOptions(config, tls),
    trustProxy: trustedProxies(config),
  });
  const dropConnections = trackConnections(app);
  endStalledBodies(app, config.server.body_timeout);
  if (tls?.ca) requireClientCertificates(app, tls);
  app.setNotFoundHandler(({ method, url }) => {
    throw new TmdError('NOT_FOUND', `There is no route ${method} ${url.split('?')[0]}.`);
  });
  const assembly = new Assembly(app, config, options.clock ?? Date.now);
  await assembly.start();

  async function close(): Promise<void> {
    const idle = setInterval(() => app.server.closeIdleConnections(), 50);
    const late = setTimeout(dropConnections, CLOSE_GRACE_MS);
    await app.close();
    clearInterval(idle);
    clearTimeout(late);
  }

  return {
    app,
    adminToken: assembly.settings.admin_token,
    close,
    service: (name) => assembly.service(name) as never,
    async listen({ host = config.server.host, port = config.server.port } = {}) {
      try {
        await app.ready();
        // Fastify would log a line for each address. The caller has the URL, and says what it needs to.
        app.log.level = 'silent';
        await app.listen({ host, port }).finally(() => (app.log.level = config.server.log_level));
      } catch (error) {
        await close();
        throw error instanceof StartError ? error : explainListenError(error, host, port);
      }
      const reachable = { '0.0.0.0': '127.0.0.1', '::': '::1' }[host] ?? host;
      const name = reachable.includes(':') ? `[${reachable}]` : reachable;
      const url = `${tls ? 'https' : 'http'}://${name}:${(app.server.address() as AddressInfo).port}`;
      if (tls) recordFingerprint(config.data_dir, tls);
      recordAddress(config.data_dir, url);
      return url;
    },
  };
}

/** Checks the config and sets its plugins up. The server does not listen until it is told to. */
export async function createServer(config: Config = {}, options: ServerOptions = {}): Promise<Server> {
  return buildServer(await resolveConfig(config, options), options);
}

/** The product as a Fastify plugin. Its hooks and error handler stay within its own routes. */
export const fastifyTmd: FastifyPluginAsync<Omit<ServerOptions, 'logStream'> & { config?: Config }> = async (
  app,
  options,
) => {
  await new Assembly(
    app,
    await resolveConfig(options.config ?? {}, options),
    options.clock ?? Date.now,
  ).start();
};
