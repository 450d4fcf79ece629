import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import t from 'tap';
import { tmd as run } from '../helpers/process.js';
import { ADMIN_TOKEN, startServer, tempFolder } from '../helpers/server.js';
import { openSocket } from '../helpers/socket.js';

const SITE = 'chat.example.com';
const ENTRIES = '/v1/streams/lobby/entries';
/** Loopback has many addresses, so each party can have its own. */
const [PROXY, ADA, BOB] = ['127.0.0.2', '127.0.0.3', '127.0.0.4'];
const PUBLIC = { session: { allow_remote: true } };
const ONE_REQUEST = { relay: { rate_limit: { per_second: 0.01, burst: 1 } } };

/** The server, and a reverse proxy that offers it under /tmd. */
async function startBehindProxy(t, server, plugins) {
  const tmd = await startServer(t, {
    server: { allowed_hosts: [SITE], ...server },
    plugins: { ...PUBLIC, ...plugins },
  });
  const { port, host } = new URL(tmd.url);
  const upstream = { host: '127.0.0.1', port, localAddress: PROXY };
  const forward = ({ method, url, headers, socket }) => ({
    method,
    path: url.slice('/tmd'.length),
    headers: {
      ...headers,
      host,
      'x-forwarded-host': headers.host,
      'x-forwarded-for': [headers['x-forwarded-for'] ?? [], socket.remoteAddress].flat().join(', '),
    },
  });
  const proxy = createServer((incoming, reply) => {
    const pass = (answer) => answer.pipe(reply.writeHead(answer.statusCode, answer.headers));
    incoming.pipe(request({ ...upstream, ...forward(incoming), agent: false }, pass));
  });
  proxy.on('upgrade', (incoming, socket) => {
    const { path, headers } = forward(incoming);
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
    const onward = connect(upstream);
    onward.write(`GET ${path} HTTP/1.1\r\n${lines.join('')}\r\n`);
    for (const end of [socket, onward]) end.on('error', () => {});
    socket.pipe(onward).pipe(socket);
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => proxy.close());
  return { ...tmd, front: `http://127.0.0.1:${proxy.address().port}/tmd` };
}

async function statusOf(base, localAddress, headers) {
  const [response] = await once(
    request(base + ENTRIES, { localAddress, headers, agent: false }).end(),
    'response',
  );
  return response.resume().statusCode;
}

t.test("behind a trusted proxy the rate limit is each client's own", async (t) => {
  const { front, url } = await startBehindProxy(t, { trust_proxy: [PROXY] }, ONE_REQUEST);
  t.same([await statusOf(front, ADA), await statusOf(front, ADA)], [200, 429]);
  t.equal(await statusOf(front, ADA, { 'x-forwarded-for': BOB }), 429, 'a forged first hop does not count');
  t.equal(await statusOf(url, ADA, { 'x-forwarded-for': BOB }), 429, 'nor does one that bypasses the proxy');
  t.equal(await statusOf(front, BOB), 200);
});

t.test('with no trust_proxy, forwarded headers count for nothing', async (t) => {
  const { front } = await startBehindProxy(t, {}, ONE_REQUEST);
  t.equal(await statusOf(front, ADA, { host: SITE, origin: `https://${SITE}` }), 403);
  t.same([await statusOf(front, ADA), await statusOf(front, BOB)], [200, 429]);
});

t.test('Origin and Host are judged by the forwarded host, from a trusted peer only', async (t) => {
  const { front, url } = await startBehindProxy(t, { trust_proxy: [`${PROXY}/32`] });
  const origin = `https://${SITE}`;
  t.equal(await statusOf(front, ADA, { host: SITE, origin }), 200);
  t.equal(await statusOf(front, ADA, { host: SITE, origin: 'https://other.example' }), 403);
  t.equal(await statusOf(front, ADA, { host: 'other.example' }), 403);
  t.equal(await statusOf(url, ADA, { 'x-forwarded-host': SITE, origin }), 403);
});

t.test("a rebinding page on the proxy's own machine cannot name another host", async (t) => {
  const { url } = await startServer(t, { server: { trust_proxy: ['loopback'] }, plugins: PUBLIC });
  t.equal(await statusOf(url, ADA, { host: 'rebound.example', 'x-forwarded-host': 'localhost' }), 403);
});

t.test('WebSockets and commands work under a path prefix', async (t) => {
  const tmd = await startBehindProxy(t, { trust_proxy: [PROXY] });
  const open = (origin) => openSocket(t, `${tmd.front}/`, { headers: { host: SITE }, origin });
  await t.rejects(open('https://other.example'), /403/);
  const ws = await open(`https://${SITE}`);
  await ws.sub('changes', 'lobby');
  await tmd.add('lobby', { text: 'hi' });
  t.match(await ws.next(), { entry: { data: { text: 'hi' } } });

  const file = join(tempFolder(), 'a.ndjson');
  writeFileSync(file, '{"time":"2026-01-01","user":"ada","text":"old"}\n');
  t.match(await run(['import', 'lobby', file, '--url', tmd.front, '--token', ADMIN_TOKEN]), { code: 0 });
  t.match(await tmd.entries('lobby'), [{ data: { text: 'old' } }, { data: { text: 'hi' } }]);
});

t.test('trust_proxy takes addresses and ranges, and nothing else', async (t) => {
  const start = (...trust_proxy) => startServer(t, { server: { trust_proxy }, plugins: PUBLIC });
  await t.resolves(start('::1', 'fd00::/8', '10.0.0.0/8'));
  for (const proxy of ['nginx', '*', '10.0.0.0/33', '0.0.0.0/0'])
    await t.rejects(start(proxy), /server.trust_proxy\[0\]: .* must be an address/);
});
