import { isIP } from 'node:net';
import cors from '@fastify/cors';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { TmdError } from './errors.js';
import type { ServerSettings } from './plugin.js';

export function isLoopback(host: string): boolean {
  return /^(?:localhost|::1|(?:::ffff:)?127\.\d+\.\d+\.\d+)$/i.test(host);
}

function parseUrl(text: string): URL | undefined {
  return URL.canParse(text) ? new URL(text) : undefined;
}

/**
 * Keeps other sites' pages out. A page can send its own Origin to any server, and through DNS rebinding it
 * can reach a server on the visitor's machine under the page's own Host.
 */
export async function guardSite(app: FastifyInstance, server: ServerSettings): Promise<void> {
  const hosts = server.allowed_hosts.map((host) => parseUrl(`http://${host}`)?.hostname ?? host);
  const origins = server.allowed_origins.map((origin) => origin.toLowerCase().replace(/\/$/, ''));
  const isListed = (origin: string): boolean =>
    origins.includes('*') || origins.includes(origin.toLowerCase());

  function isKnownHost(host: string, { socket }: FastifyRequest): boolean {
    // A public address has names that the server cannot know, unless the config lists them.
    if (hosts.length === 0 && !isLoopback(socket.localAddress ?? '')) return true;
    const name = parseUrl(`http://${host || 'localhost'}`)?.hostname ?? '';
    if (name === 'localhost' || name.endsWith('.localhost') || isIP(name.replace(/^\[|\]$/g, '')))
      return true;
    return hosts.includes('*') || hosts.includes(name);
  }

  function isOwn(origin: string, host: string): boolean {
    const url = parseUrl(origin);
    return url !== undefined && url.host === parseUrl(`${url.protocol}//${host}`)?.host;
  }

  app.addHook('onRequest', async (request) => {
    const { origin } = request.headers;
    // `request.host` is the forwarded host if the peer is a trusted proxy. A rebinding page may share the
    // proxy's address and set that header itself, but it cannot set Host, so both must pass.
    for (const host of new Set([request.host, request.headers.host ?? ''])) {
      if (isKnownHost(host, request)) continue;
      throw new TmdError('FORBIDDEN', `The host "${host}" is not in server.allowed_hosts.`);
    }
    if (origin !== undefined && !isOwn(origin, request.host) && !isListed(origin)) {
      throw new TmdError('FORBIDDEN', `The origin "${origin}" is not in server.allowed_origins.`);
    }
  });
  if (origins.length === 0) return;
  await app.register(cors, {
    origin: (origin, done) => done(null, origin !== undefined && isListed(origin)),
    methods: ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE'],
    exposedHeaders: ['ETag', 'Retry-After', 'X-Guest-Token'],
    maxAge: 600,
  });
}
