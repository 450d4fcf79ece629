import { readFileSync } from 'node:fs';
import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { createSecureContext } from 'node:tls';
import { WebSocket } from 'ws';
import { type PluginContext, StartError } from '../../core/index.js';
import { type LinkConfig, TLS_KEYS } from './config.js';
import { HANDSHAKE_MS, LINK_PATH, MAX_FRAME_BYTES } from './protocol.js';

const MAX_REFUSAL_LENGTH = 4096;

export type Tls = Partial<Record<(typeof TLS_KEYS)[number], Buffer>>;

export function readTls({ config, resolve }: PluginContext<LinkConfig>): Tls {
  const tls: Tls = {};
  for (const name of TLS_KEYS) {
    try {
      if (config[name] === undefined) continue;
      tls[name] = readFileSync(resolve(config[name]));
      if (!tls[name].includes('-----BEGIN')) throw new Error(`${config[name]} is not a PEM file`);
      createSecureContext(tls);
    } catch (error) {
      throw new StartError(`plugins.link.${name}: ${(error as Error).message}.`);
    }
  }
  return tls;
}

export function linkUrl(relay: string): URL {
  const url = new URL(relay);
  const prefix = url.pathname.replace(/\/+$/, '');
  url.pathname = prefix.endsWith(LINK_PATH) ? prefix : prefix + LINK_PATH;
  url.hash = '';
  return url;
}

function explainError({ code = '', message }: NodeJS.ErrnoException): string {
  if (code === 'ECONNREFUSED') return 'nothing listens there. Start the relay, or correct link.url';
  if (code === 'ENOTFOUND') return 'the host name is not known. Correct link.url';
  if (code === 'EPROTO')
    return 'it does not speak TLS. Use ws:// in link.url, or give the relay a certificate';
  if (/SELF_SIGNED|UNABLE_TO_(?:VERIFY|GET_ISSUER)/.test(code))
    return `its certificate is not trusted (${message}). Name its authority in link.ca`;
  return message || code;
}

async function explainRefusal(response: IncomingMessage): Promise<string> {
  const { statusCode } = response;
  if (statusCode === 401) return 'it refuses the token. Give link.token the same value at both ends';
  if (statusCode === 404)
    return 'it has no link there. Add "link": {"token": …} to the relay\'s plugins, or correct the path in link.url';
  let text = '';
  try {
    for await (const chunk of response) if ((text += chunk).length > MAX_REFUSAL_LENGTH) break;
    return `it answers ${statusCode}: ${JSON.parse(text).error.message}`;
  } catch {
    return `it answers ${statusCode}, and does not upgrade to WebSocket`;
  }
}

/** Connects, or rejects with a reason that an operator can act on. `opened` runs before any message is heard. */
export function dial<T>(
  url: URL,
  { token, tls, signal }: { token: string; tls: Tls; signal: AbortSignal },
  opened: (ws: WebSocket, socket: Socket) => T,
): Promise<T> {
  const ws = new WebSocket(url, {
    ...tls,
    headers: { authorization: `Bearer ${token}` },
    handshakeTimeout: HANDSHAKE_MS,
    maxPayload: MAX_FRAME_BYTES,
    perMessageDeflate: false,
  });
  const abort = (): void => ws.terminate();
  signal.addEventListener('abort', abort);
  return new Promise<T>((resolve, reject) => {
    ws.on('error', (error) => reject(new Error(explainError(error))));
    ws.on('upgrade', ({ socket }) => ws.on('open', () => resolve(opened(ws, socket))));
    ws.on('unexpected-response', (_request, response) => {
      void explainRefusal(response).then((reason) => {
        reject(new Error(reason));
        abort();
      });
    });
  }).finally(() => signal.removeEventListener('abort', abort));
}
