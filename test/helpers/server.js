import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createServer } from 'time-managed-data';
import { openSocket } from './socket.js';

export const ADMIN_TOKEN = 'admin-token-for-tests';
/** Credentials, as `request` and `connect` take them. A string in their place is a `ucwid`. */
export const ADMIN = { token: ADMIN_TOKEN };

export const STREAMS = {
  lobby: { agenda: 'chat-log' },
  moderated: { agenda: 'chat-log', approval: 'manual' },
};

/** A folder that is removed when the process ends, after every server that used it. */
export function tempFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'tmd-test-'));
  folders.push(folder);
  return folder;
}
const folders = [];
process.on('exit', () => folders.forEach((folder) => rmSync(folder, { recursive: true, force: true })));

export function headersOf(as) {
  const { token, ucwid, session } = typeof as === 'string' ? { ucwid: as } : (as ?? {});
  return {
    ...(token && { authorization: `Bearer ${token}` }),
    ...(ucwid && { 'x-ucwid': ucwid }),
    ...(session && { 'x-session': session }),
  };
}

/** HTTP and WebSocket access to a server, wherever it runs. */
export function accessTo(t, url) {
  /** An object as `body` is sent as JSON, and text or bytes as they are. */
  async function request(method, path, { as, body, headers } = {}) {
    const isRaw = body === undefined || typeof body === 'string' || body instanceof Uint8Array;
    const response = await fetch(url + path, {
      method,
      headers: { ...(!isRaw && { 'content-type': 'application/json' }), ...headersOf(as), ...headers },
      body: isRaw ? body : JSON.stringify(body),
    });
    const text = await response.text();
    const isJson = /^application\/json/.test(response.headers.get('content-type'));
    return {
      status: response.status,
      headers: response.headers,
      text,
      body: isJson ? JSON.parse(text) : undefined,
    };
  }
  async function succeed(method, path, options) {
    const { status, text, body } = await request(method, path, options);
    if (status >= 300) throw new Error(`${method} ${path}: ${status} ${text}`);
    return body;
  }
  return {
    url,
    request,
    /** These two return the body, and throw on a refusal. */
    get: (path, as) => succeed('GET', path, { as }),
    add: (stream, body, as = 'ada') => succeed('POST', `/v1/streams/${stream}/entries`, { as, body }),
    /** Every page of a stream's entries. */
    async entries(stream, query = '', as = undefined) {
      const all = [];
      for (let cursor = ''; cursor !== null;) {
        const page = await succeed(
          'GET',
          `/v1/streams/${stream}/entries?limit=1000&cursor=${cursor}&${query}`,
          { as },
        );
        all.push(...page.entries);
        cursor = page.next;
      }
      return all;
    },
    connect: (as, options) => openSocket(t, url, { headers: headersOf(as), ...options }),
  };
}

/** The real server on a free port, stopped when the test ends. */
export async function startServer(t, config = {}, options = {}) {
  const full = {
    admin_token: ADMIN_TOKEN,
    streams: STREAMS,
    ...config,
    data_dir: config.data_dir ?? tempFolder(),
  };
  const logs = [];
  const server = await createServer(full, { logStream: { write: (line) => logs.push(line) }, ...options });
  t.teardown(() => server.close());
  const url = await server.listen({ port: config.server?.port ?? 0 });
  return {
    ...accessTo(t, url),
    server,
    logs,
    dataDir: full.data_dir,
    close: () => server.close(),
    /** Stops it, and starts another on the same data folder. */
    async restart(changes = {}) {
      await server.close();
      return startServer(t, { ...full, ...changes }, options);
    },
  };
}
