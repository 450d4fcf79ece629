import type { IncomingMessage, ServerResponse } from 'node:http';
import type { FastifyInstance } from 'fastify';
import { TmdError } from './errors.js';
import { durationMs } from './time/duration.js';

const CHECK_MS = 1000;

interface Progress {
  response: ServerResponse;
  bytes: number;
  /** When the last of them was seen. */
  time: number;
}

/** Goes past the route, which is still reading, and hears of it as of any upload that breaks off. */
function cutOff({ socket }: IncomingMessage, response: ServerResponse, timeout: string): void {
  if (response.socket && !response.headersSent) {
    const error = new TmdError('UNAVAILABLE', `The body stood still for ${timeout} (server.body_timeout).`);
    const body = JSON.stringify({ error });
    socket.write(
      'HTTP/1.1 408 Request Timeout\r\nConnection: close\r\nContent-Type: application/json\r\n' +
        `Content-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`,
    );
  }
  socket.destroy();
}

/**
 * Ends requests whose sender has gone silent, which would otherwise keep their sockets and buffers for ever. Node's
 * own timeouts do not fit: one bounds the whole request, and the other also runs while the server is the slow one.
 */
export function endStalledBodies(app: FastifyInstance, timeout: string): void {
  const limit = durationMs(timeout);
  if (limit === 0) return;
  const arriving = new Map<IncomingMessage, Progress>();

  function check(): void {
    const now = performance.now();
    for (const [request, progress] of arriving) {
      const { socket, complete, readableLength } = request;
      if (complete || socket.destroyed) arriving.delete(request);
      else if (socket.bytesRead > progress.bytes || readableLength > 0)
        Object.assign(progress, { bytes: socket.bytesRead, time: now });
      else if (now - progress.time >= limit) cutOff(request, progress.response, timeout);
    }
  }

  app.server.on('request', (request, response) => {
    const { headers } = request;
    if (!headers['content-length'] && !headers['transfer-encoding']) return;
    arriving.set(request, { response, bytes: -1, time: 0 });
    request.once('close', () => arriving.delete(request));
  });
  // The check follows a turn of reading, so a pause of this process is not held against a sender.
  const ticker = setInterval(() => setImmediate(check), Math.min(CHECK_MS, limit)).unref();
  app.addHook('onClose', async () => clearInterval(ticker));
}
