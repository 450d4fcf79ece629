import { readFileSync, statSync } from 'node:fs';
import { get, request } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import websocket from '@fastify/websocket';
import Fastify from 'fastify';
import t from 'tap';
import { definePlugin, fastifyTmd } from 'time-managed-data';
import { until } from '../helpers/process.js';
import { accessTo, startServer, STREAMS, tempFolder } from '../helpers/server.js';

const statusWith = (url, headers) =>
  new Promise((resolve) =>
    get(`${url}/v1/streams`, { headers }, (response) => resolve(response.resume().statusCode)),
  );

t.test("another site's page cannot use the server", async (t) => {
  const tmd = await startServer(t);
  t.equal(await statusWith(tmd.url, { origin: tmd.url }), 200);
  t.equal(await statusWith(tmd.url, { host: 'localhost:1' }), 200);
  for (const headers of [
    { origin: 'https://other.example' },
    { origin: 'null' },
    { origin: 'http://127.0.0.1:1' },
    { host: 'rebound.example' },
  ]) {
    t.equal(await statusWith(tmd.url, headers), 403, JSON.stringify(headers));
    await t.rejects(tmd.connect(undefined, { headers }), /403/);
  }
});

t.test('listed origins and hosts are let in', async (t) => {
  const origin = 'https://app.example';
  const tmd = await startServer(t, { server: { allowed_origins: [origin], allowed_hosts: ['tmd.example'] } });
  t.equal(await statusWith(tmd.url, { host: 'tmd.example', origin: 'https://tmd.example' }), 200);
  const preflight = {
    origin,
    'access-control-request-method': 'PATCH',
    'access-control-request-headers': 'x-ucwid',
  };
  const { headers } = await tmd.request('OPTIONS', '/v1/streams/lobby/entries/x', { headers: preflight });
  t.equal(headers.get('access-control-allow-origin'), origin);
  t.match(headers.get('access-control-allow-methods'), /PATCH/);
  t.match(await (await tmd.connect(undefined, { headers: { origin } })).call({ a: 1 }), { a: 1 });
});

t.test('the first start makes an admin token that only its owner can read, and never logs it', async (t) => {
  const first = await startServer(t, { admin_token: undefined, server: { log_level: 'debug' } });
  const file = join(first.dataDir, 'admin-token');
  const token = readFileSync(file, 'utf8').trim();
  t.equal(statSync(file).mode & 0o777, 0o600);
  const second = await first.restart();
  t.equal((await second.request('PUT', '/v1/streams/a', { as: { token }, body: STREAMS.lobby })).status, 201);
  t.notMatch([...first.logs, ...second.logs].join(), token);
});

t.test('a client that offers HTTP/2 is answered over HTTP/1.1', async (t) => {
  const tmd = await startServer(t);
  const headers = { connection: 'Upgrade', upgrade: 'h2c', 'x-ucwid': 'ada' };
  const response = await new Promise((resolve) => {
    request(`${tmd.url}/v1/streams/lobby/entries`, { method: 'POST', headers }, resolve).end('{"text":"x"}');
  });
  t.equal(response.resume().statusCode, 201);
});

t.test('requests that are sent ahead wait until their client reads', async (t) => {
  let served = 0;
  const big = definePlugin({
    name: 'big',
    summary: '',
    setup: ({ app }) => void app.get('/big', async () => `${++served}`.padEnd(1 << 20)),
  });
  const tmd = await startServer(t, {}, { plugins: [big] });
  const socket = connect(new URL(tmd.url).port, '127.0.0.1').pause();
  t.teardown(() => socket.destroy());
  socket.write('GET /big HTTP/1.1\r\nHost: localhost\r\n\r\n'.repeat(100));
  await until(() => served > 0);
  await tmd.get('/healthz');
  t.ok(served < 50);
  socket.resume();
  await t.resolves(until(() => served === 100));
});

t.test('health, OpenAPI and unknown routes', async (t) => {
  const tmd = await startServer(t);
  for (const path of ['/healthz', '/readyz']) t.same(await tmd.get(path), { status: 'ok' });
  const { paths } = await tmd.get('/openapi.json');
  t.same(Object.keys(paths['/v1/streams/{stream}/entries/{id}']).sort(), ['delete', 'get', 'patch']);
  t.match(
    paths['/v1/streams/{stream}/entries'].get.parameters.map(({ name }) => name),
    ['from', 'to', 'state'],
  );
  t.match(await tmd.request('GET', '/nothing'), { status: 404, body: { error: { code: 'NOT_FOUND' } } });
});

for (const hostHasSockets of [false, true]) {
  t.test(
    `it runs inside a Fastify app ${hostHasSockets ? 'with' : 'without'} sockets of its own`,
    async (t) => {
      const app = Fastify();
      t.teardown(() => app.close());
      if (hostHasSockets) await app.register(websocket);
      app.get('/', async () => ({ mine: true }));
      await app.register(fastifyTmd, {
        prefix: '/tmd',
        config: { data_dir: tempFolder(), streams: STREAMS },
      });
      const url = await app.listen({ host: '127.0.0.1', port: 0 });
      const tmd = accessTo(t, `${url}/tmd`);
      const reader = await tmd.connect();
      await reader.sub('changes', 'lobby');
      await tmd.add('lobby', { text: 'inside' });
      t.match(await reader.next(), { entry: { data: { text: 'inside' } } });
      const own = await accessTo(t, url).request('GET', '/', {
        headers: { origin: 'https://other.example' },
      });
      t.same(own.body, { mine: true }, "its checks stay off the host's routes");
      await app.close();
      t.ok([1001, 1005].includes(await reader.closed));
    },
  );
}
