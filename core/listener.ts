/** How the HTTP server meets the network: TLS, proxies and slow clients. */

import { X509Certificate } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { isIP, type Socket } from 'node:net';
import { join, resolve } from 'node:path';
import type { TLSSocket } from 'node:tls';
import type { FastifyInstance } from 'fastify';
import type { ResolvedConfig } from './config/resolve.js';
import { StartError, TmdError } from './errors.js';
import { WebSocketOnlyRequest } from './http.js';
import { durationMs } from './time/duration.js';
import { TlsFiles } from './tls.js';

/** In the data folder. It lets a command know the running server, whatever names its certificate has. */
export const FINGERPRINT_FILE = 'tls-fingerprint';

const MAX_TIMER_MS = 2 ** 31 - 1;
const MAX_PIPELINED = 256;

export function serverTls({ server, baseDir }: ResolvedConfig): TlsFiles | undefined {
  return server.tls && TlsFiles.read(server.tls, 'server.tls', (path) => resolve(baseDir, path));
}

function isRange(text: string): boolean {
  const [, address = '', bits] = /^([\da-f:.]+)(?:\/([1-9]\d*))?$/i.exec(text) ?? [];
  const family = isIP(address);
  return family !== 0 && Number(bits ?? 0) <= (family === 4 ? 32 : 128);
}

/** Fastify's `trustProxy`. */
export function trustedProxies({ server }: ResolvedConfig): string[] | false {
  const problems = server.trust_proxy.flatMap((proxy, index) =>
    proxy === 'loopback' || isRange(proxy)
      ? []
      : `server.trust_proxy[${index}]: "${proxy}" must be an address, a range such as "10.0.0.0/8", or "loopback".`,
  );
  if (problems.length > 0) throw new StartError(...problems);
  return server.trust_proxy.length > 0 && server.trust_proxy;
}

/** Options for Node's server. A whole request has no deadline, because an import may take hours. */
export function nodeOptions({ server }: ResolvedConfig, tls: TlsFiles | undefined): object {
  const headersTimeout = Math.min(durationMs(server.headers_timeout), MAX_TIMER_MS);
  const http = {
    IncomingMessage: WebSocketOnlyRequest,
    headersTimeout,
    requestTimeout: 0,
    connectionsCheckingInterval: 1000,
  };
  if (!tls) return { http };
  // `requireClientCertificates` does the refusing.
  const clients = { requestCert: tls.ca !== undefined, rejectUnauthorized: false };
  return { https: { ...http, ...tls, ...clients, handshakeTimeout: headersTimeout } };
}

function fingerprintOf({ cert }: TlsFiles): string {
  return new X509Certificate(cert!).fingerprint256;
}

export function recordFingerprint(folder: string, tls: TlsFiles): void {
  writeFileSync(join(folder, FINGERPRINT_FILE), fingerprintOf(tls));
}

/** Admits holders of a certificate from `ca`, and of the server's own, which is what `tmd import` presents. */
export function requireClientCertificates(app: FastifyInstance, tls: TlsFiles): void {
  const own = fingerprintOf(tls);
  const admitted = new WeakSet<Socket>();
  function isAdmitted(socket: TLSSocket): boolean {
    if (admitted.has(socket)) return true;
    // A resumed session can count as authorized although it never had a certificate.
    const presented = socket.getPeerCertificate?.()?.fingerprint256;
    if (!presented || !(socket.authorized || presented === own)) return false;
    admitted.add(socket);
    return true;
  }
  app.addHook('onRequest', async ({ socket }, reply) => {
    if (isAdmitted(socket as TLSSocket)) return;
    reply.header('connection', 'close');
    throw new TmdError(
      'FORBIDDEN',
      'Present a client certificate that an authority in server.tls.ca signed.',
    );
  });
}

/** Returns a function that drops every connection. Node's own misses those that are still in a TLS handshake. */
export function trackConnections({ server }: FastifyInstance): () => void {
  const sockets = new Set<Socket>();
  server.on('connection', (socket: Socket) => {
    sockets.add(socket.once('close', () => sockets.delete(socket)));
  });
  return () => {
    server.closeAllConnections();
    for (const socket of sockets) socket.destroy();
  };
}

/**
 * Node starts on all the requests that a client sends ahead on one connection, whether or not it reads the answers.
 * This makes each wait until the answer before it has left.
 */
export function answerInTurn(app: FastifyInstance): void {
  const waiting = new WeakMap<Socket, number>();
  app.addHook('onRequest', ({ socket }, { raw }, done) => {
    if (raw.socket) return done();
    waiting.set(socket, (waiting.get(socket) ?? 0) + 1);
    if (waiting.get(socket)! > MAX_PIPELINED) return void socket.destroy();
    raw.once('socket', () => {
      waiting.set(socket, waiting.get(socket)! - 1);
      setImmediate(done);
    });
  });
}
