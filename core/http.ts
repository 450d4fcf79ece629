import { IncomingMessage } from 'node:http';
import { createGunzip } from 'node:zlib';
import type { FastifyError, FastifyInstance, FastifyRequest } from 'fastify';
import type { Body } from './contracts/operations.js';
import type { Credentials } from './contracts/session.js';
import { TmdError } from './errors.js';

/** Node reads header bytes as Latin-1. A name may come as UTF-8 or percent-encoded. */
function headerText(value: string | string[] | undefined): string | undefined {
  if (typeof value !== 'string' || value === '') return undefined;
  try {
    return decodeURIComponent(value.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`));
  } catch {
    return value;
  }
}

/** Reads `Authorization: Bearer`, `X-Ucwid` and `X-Session`. */
export function credentialsOf({ headers }: FastifyRequest): Credentials {
  const token = /^Bearer +(.+)$/i.exec(headers.authorization ?? '')?.[1];
  if (headers.authorization && !token) {
    throw new TmdError('UNAUTHORIZED', 'The Authorization header must read "Bearer <token>".');
  }
  return {
    token,
    ucwid: headerText(headers['x-ucwid']),
    session: headers['x-session'] as string | undefined,
  };
}

function refusalOf(error: FastifyError, request: FastifyRequest): TmdError {
  const status = TmdError.is(error) ? 0 : (error.statusCode ?? 0);
  if (status === 413) {
    return new TmdError('TOO_LARGE', `The body is larger than ${request.routeOptions.bodyLimit} bytes.`);
  }
  if (status === 415) return new TmdError('INVALID', 'Send the body with "Content-Type: application/json".');
  if (status >= 400 && status < 500) return new TmdError('INVALID', error.message);
  return TmdError.from(error, request.log);
}

/** Gives every failure the form `{"error":{"code","message"}}`. */
export function answerErrors(app: FastifyInstance): void {
  app.setErrorHandler<FastifyError>((error, request, reply) => {
    const refusal = refusalOf(error, request);
    // The socket of an upgrade has left the HTTP server, so nothing else would close it.
    if (request.headers.upgrade) reply.raw.once('finish', () => request.raw.socket.destroySoon());
    if (refusal.code === 'UNAUTHORIZED') reply.header('www-authenticate', 'Bearer');
    if (refusal.code === 'RATE_LIMITED' || refusal.code === 'UNAVAILABLE') reply.header('retry-after', 1);
    return reply
      .code(refusal.status)
      .type('application/json')
      .send(JSON.stringify({ error: refusal }));
  });
}

/**
 * A request that counts as an upgrade only if it asks for WebSocket. Some HTTP clients offer `h2c` with every
 * request, and Node would hand those to the WebSocket server, body and all.
 */
export class WebSocketOnlyRequest extends IncomingMessage {
  declare private offersUpgrade: boolean;

  get upgrade(): boolean {
    return this.offersUpgrade && this.headers.upgrade?.toLowerCase() === 'websocket';
  }

  set upgrade(offered: boolean) {
    this.offersUpgrade = offered;
  }
}

/** The request's bytes, unpacked. Stopping early leaves the connection open, so that the error can be sent. */
export async function* bodyOf({ raw, headers }: FastifyRequest): Body {
  const encoding = headers['content-encoding']?.toLowerCase() ?? 'identity';
  if (encoding !== 'identity' && encoding !== 'gzip')
    throw new TmdError('INVALID', 'Content-Encoding: must be gzip.');
  const gunzip = encoding === 'gzip' ? raw.pipe(createGunzip()) : undefined;
  raw.once('error', (error) => gunzip?.destroy(error));
  try {
    yield* gunzip ?? raw.iterator({ destroyOnReturn: false });
  } catch (error) {
    throw new TmdError('INVALID', `The body could not be read: ${(error as Error).message}.`);
  } finally {
    raw.unpipe().resume();
  }
}
