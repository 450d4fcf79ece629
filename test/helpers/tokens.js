import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { SignJWT } from 'jose';
import { startServer } from './server.js';

export const JWT_SECRET = 'a-secret-for-tests-of-32-characters';
export const JWT_MODE = { mode: 'jwt', secret: JWT_SECRET };

export const STREAMS = {
  lobby: { agenda: 'chat-log' },
  members: { agenda: 'chat-log', access: { read: 'member' } },
  porch: { agenda: 'chat-log', access: { write: 'guest' } },
};

/** A JWT, signed with `JWT_SECRET` unless another key is given. */
export function tokenFor(sub, claims = {}, { key = Buffer.from(JWT_SECRET), ...header } = {}) {
  return new SignJWT({ sub, ...claims }).setProtectedHeader({ alg: 'HS256', ...header }).sign(key);
}

/** The key of a session's record in the `keyv` mode. */
export const keyOf = (session) => createHash('sha256').update(session).digest('hex');

/** A clock that stands still until it is moved. */
export function handClock() {
  let now = Math.floor(Date.now() / 1000) * 1000;
  return Object.assign(() => now, { advance: (ms) => (now += ms) });
}

/** A server with these options for the session plugin, and a `clock` to move. */
export async function startWith(t, session, { plugins, clock = handClock(), ...config } = {}, options = {}) {
  const full = { streams: STREAMS, ...config, plugins: { ...plugins, session } };
  return { ...(await startServer(t, full, { clock, ...options })), clock };
}

/** Who the server takes a caller for, as `ucwid/role`, or else the error's code. */
export async function whoIs(tmd, as, headers) {
  const { body } = await tmd.request('GET', '/v1/me', { as, headers });
  return body.error?.code ?? `${body.ucwid}/${body.role}`;
}

/** An HTTP service. `answer(body, response)` returns JSON or a status, or else answers by itself. */
export async function startCallback(t, answer) {
  const calls = [];
  const server = createServer(async (request, response) => {
    const body = request.method === 'POST' ? await json(request) : undefined;
    calls.push({ path: request.url, headers: request.headers, body });
    const result = await answer(body, response);
    if (typeof result === 'number') response.writeHead(result).end();
    else if (result) response.end(JSON.stringify(result));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const stop = () => void server.close().closeAllConnections();
  t.teardown(stop);
  return { url: `http://127.0.0.1:${server.address().port}/check`, calls, stop };
}

/** The bytes of every file in a folder, as one text. */
export function contentsOf(folder) {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => readFileSync(join(parentPath, name), 'latin1'))
    .join('\n');
}
