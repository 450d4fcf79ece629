import { once } from 'node:events';
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { createServer as createTlsServer } from 'node:tls';
import { connect } from 'node:net';
import Fastify from 'fastify';
import t from 'tap';
import { fastifyTmd } from 'time-managed-data';
import WebSocket from 'ws';
import { startProxy } from '../core/client-helpers.js';
import { makeCertificates } from '../helpers/certificates.js';
import {
  LINK_TOKEN,
  linked,
  linkStatus,
  logged,
  startLinked,
  startRelay,
  startStorage,
  storageConfig,
} from '../helpers/linked.js';
import { freePort, projectWith, tmd as cli } from '../helpers/process.js';
import { accessTo, ADMIN, startServer, STREAMS, tempFolder } from '../helpers/server.js';

const CHAT = { agenda: 'chat-log' };
const status = async (server, path, as) => (await server.request('GET', path, { as })).status;
const own = (storage) =>
  storage.server
    .service('storage')
    .streams()
    .map(({ name }) => name)
    .sort();
const put = (relay, name) => relay.request('PUT', `/v1/streams/${name}`, { as: ADMIN, body: CHAT });

t.test('storage may start first, and is ready only while it is linked', async (t) => {
  const port = await freePort();
  const storage = await startStorage(t, `http://127.0.0.1:${port}`);
  await logged(storage, /cannot link .*nothing listens there/);
  t.same([await status(storage, '/healthz'), await status(storage, '/readyz')], [200, 503]);
  const relay = await startRelay(t, { server: { port } });
  await linked(storage);
  await relay.add('lobby', { text: 'A' });
  await relay.close();
  await logged(storage, /is lost: it has stopped/);
  t.equal(await status(storage, '/readyz'), 503);
  const again = await relay.restart();
  await linked(storage);
  t.equal((await again.add('lobby', { text: 'B' })).seq, 2);
});

t.test('a relay that has met no storage relays, and does not deny that streams exist', async (t) => {
  const relay = await startRelay(t);
  const socket = await relay.connect('ada');
  t.equal(await status(relay, '/readyz'), 200);
  t.match(await socket.pub('typing', 'lobby'), { state: 'OK' });
  t.match(await socket.add('lobby', { text: 'x' }), { error: { code: 'UNAVAILABLE' } });
  for (const path of ['/v1/streams', '/v1/streams/lobby']) t.equal(await status(relay, path), 503);
  await linked(startStorage(t, relay.url));
  t.match(await socket.add('lobby', { text: 'x' }), { state: 'OK', seq: 1 });
  t.match(await socket.add('other', { text: 'x' }), { error: { code: 'NOT_FOUND' } });
});

t.test('a subscriber gets what storage committed while the link was down', async (t) => {
  const relay = await startRelay(t);
  const proxy = await startProxy(t, relay.url);
  const storage = await linked(startStorage(t, proxy.url));
  const reader = await relay.connect();
  await reader.sub('changes', 'lobby');
  proxy.isDown = true;
  proxy.cut();
  await logged(storage, /is lost/);
  const args = { topic: 'add-data', slot_req: { text: 'unheard' }, received: Date.now() };
  const who = { ucwid: 'ada', role: 'member' };
  await storage.server.service('bus').call({ op: 'request', stream: 'lobby', who, args });
  proxy.isDown = false;
  t.match(await reader.next(), { seq: 1, entry: { data: { text: 'unheard' } } });
});

t.test('each end notices a silent link', async (t) => {
  for (const watcher of ['relay', 'storage']) {
    const link = (end) => ({ heartbeat: end === watcher ? '50ms' : '1h' });
    const relay = await startRelay(t, { link: link('relay') });
    const proxy = await startProxy(t, relay.url);
    const storage = await linked(startStorage(t, proxy.url, { link: link('storage') }));
    proxy.freeze();
    t.ok(await logged({ relay, storage }[watcher], /nothing was heard from it/), watcher);
  }
});

t.test('a storage takes the place of its half-dead socket, and a copy of it does not', async (t) => {
  const relay = await startRelay(t, { link: { heartbeat: '500ms' } });
  const proxy = await startProxy(t, relay.url);
  const first = await linked(startStorage(t, proxy.url));
  const copy = tempFolder();
  copyFileSync(join(first.dataDir, 'link-id'), join(copy, 'link-id'));
  const twin = await startStorage(t, relay.url, { data_dir: copy });
  await logged(twin, /same id is connected/);
  t.equal((await relay.add('lobby', { text: 'x' })).seq, 1);
  proxy.freeze();
  await linked(twin);
  await logged(relay, /it has connected anew/);
  t.match((await linkStatus(relay)).storages, [{ connected: true, label: copy }]);
});

t.test('two storages own different streams', async (t) => {
  const relay = await startRelay(t);
  const a = await linked(startStorage(t, relay.url, { streams: { lobby: CHAT, 'room-*': CHAT } }));
  const b = await linked(startStorage(t, relay.url, { streams: { 'room-9': CHAT, 'room-vip-*': CHAT } }));
  for (const name of ['news', 'room-vip-new', 'room-vip-x-*']) t.equal((await put(relay, name)).status, 201);
  for (const name of ['room-1', 'room-9', 'room-vip-1', 'room-vip-x-1'])
    await relay.add(name, { text: name });
  t.same(own(a), ['lobby', 'news', 'room-1']);
  t.same(own(b), ['room-9', 'room-vip-1', 'room-vip-new', 'room-vip-x-1']);
  const { streams } = await relay.get('/v1/streams');
  t.same(streams.map(({ name }) => name).sort(), [...own(a), ...own(b)].sort());

  await b.close();
  t.equal((await relay.add('room-1', { text: 'x' })).seq, 2);
  t.equal((await relay.add('room-9', { text: 'x' })).state, 'QUEUED', 'and not to the wider template');
  t.equal(await status(relay, '/v1/streams'), 503);
});

t.test('a name has one owner, until an admin gives that one up', async (t) => {
  const relay = await startRelay(t);
  const first = await linked(startStorage(t, relay.url));
  const [{ id }] = (await linkStatus(relay)).storages;
  const forget = async (as) => (await relay.request('DELETE', `/v1/link/storages/${id}`, { as })).status;
  t.equal(await forget(ADMIN), 409, 'it is connected');
  await first.close();
  const { request_id } = await relay.add('lobby', { text: 'held' });

  const second = await startStorage(t, relay.url, { streams: { lobby: CHAT } });
  t.match(await logged(second, /owns "lobby" already/), `DELETE /v1/link/storages/${id}`);
  await logged(relay, /is refused: .*owns "lobby"/);
  t.equal(await status(second, '/readyz'), 503);
  t.same([await forget('ada'), await forget({ token: LINK_TOKEN })], [401, 401]);
  t.equal(await status(relay, '/v1/link/storages', 'ada'), 401);

  const reader = await relay.connect();
  t.equal(await forget(ADMIN), 200);
  await linked(second);
  await reader.sub('changes', 'lobby', { since: 0 });
  t.match(await reader.next(), { entry: { data: { text: 'held' } } }, `${request_id} goes to the successor`);
});

t.test('the log says why storage cannot link, and holds no token', async (t) => {
  const relay = await startRelay(t);
  const wrong = await startStorage(t, relay.url, { link: { token: 'a-token-that-is-wrong' } });
  await logged(wrong, /refuses the token/);
  t.equal(await status(wrong, '/readyz'), 503);
  t.same((await linkStatus(relay)).storages, []);
  t.notMatch([...wrong.logs, ...relay.logs].join(), /a-token-that-is-wrong|link-token-for/);
  const bare = await startServer(t, { preset: 'relay-only' });
  await logged(await startStorage(t, bare.url), /it has no link there/);
  await logged(await startStorage(t, relay.url.replace('http', 'wss')), /does not speak TLS/);
});

t.test(
  'the route checks the token and the site before it upgrades, with or without `websocket`',
  async (t) => {
    for (const plugins of [{}, { websocket: false }]) {
      const relay = await startRelay(t, { plugins });
      const authorization = `Bearer ${LINK_TOKEN}`;
      for (const [headers, code] of [
        [{}, 401],
        [{ authorization: `Bearer ${ADMIN.token}` }, 401],
        [{ authorization, origin: 'https://other.example' }, 403],
      ]) {
        const [error] = await once(new WebSocket(`${relay.url}/v1/link`, { headers }), 'error');
        t.match(error.message, String(code));
      }
      t.equal(await status(relay, '/v1/link', { token: LINK_TOKEN }), 400);
      await linked(startStorage(t, relay.url));
      t.equal((await relay.add('lobby', { text: 'x' })).seq, 1);
    }
  },
);

t.test('another version and malformed messages are refused, and harm nothing', async (t) => {
  const tmd = await startLinked(t);
  async function send(frame) {
    const ws = new WebSocket(`${tmd.url}/v1/link`, { headers: { authorization: `Bearer ${LINK_TOKEN}` } });
    t.teardown(() => ws.terminate());
    await once(ws, 'open');
    ws.send(frame);
    return ws;
  }
  async function hello(args) {
    const ws = await send(JSON.stringify([{ type: 'call', id: 1, call: { op: 'hello', args } }]));
    return JSON.parse((await once(ws, 'message'))[0])[0].error.message;
  }
  t.match(await hello({ version: 99 }), /link version 1, and storage 99/);
  const catalog = { streams: [{ name: 'x' }], topics: [] };
  t.match(await hello({ version: 1, role: 'storage', id: 'a', label: 'b', catalog }), /access: is missing/);
  for (const frame of ['{', '7', '[null]', '[{"type":"result","id":1}]', '[{"type":"x"}]', Buffer.of(1)])
    await once(await send(frame), 'close');
  t.equal((await linkStatus(tmd)).storages.length, 1);
  t.equal((await tmd.add('lobby', { text: 'x' })).seq, 1);
});

t.test('wss:// with an authority of its own, to a relay under a path prefix', async (t) => {
  const { ca, server } = await makeCertificates();
  const app = Fastify();
  const config = { preset: 'relay-only', data_dir: tempFolder(), plugins: { link: { token: LINK_TOKEN } } };
  await app.register(fastifyTmd, { prefix: '/tmd', config });
  const url = await app.listen({ host: '127.0.0.1', port: 0 });
  const front = createTlsServer(server.pem, (near) => {
    const far = connect(app.server.address().port, '127.0.0.1');
    near.on('error', () => far.destroy()).pipe(far);
    far.on('error', () => near.destroy()).pipe(near);
  });
  await once(front.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => app.close().then(() => front.close()));
  const secure = `wss://127.0.0.1:${front.address().port}/tmd/`;
  await logged(await startStorage(t, secure), /not trusted .*link\.ca/);
  await linked(startStorage(t, secure, { link: { ca: ca.cert } }));
  t.equal((await accessTo(t, `${url}/tmd`).add('lobby', { text: 'x' })).seq, 1);
});

t.test('storage shows its certificate to a relay that asks for one', async (t) => {
  const { ca, server, client } = await makeCertificates();
  const relay = await startServer(t, {
    preset: 'relay-only',
    server: { tls: { cert: server.cert, key: server.key, ca: ca.cert } },
    plugins: { link: { token: LINK_TOKEN } },
  });
  const start = (files) => startStorage(t, relay.url, { link: { ca: ca.cert, ...files } });
  await logged(await start({}), /it answers 403: .*certificate/);
  await t.rejects(start({ cert: client.cert, key: server.key }), /link\.key: .*mismatch/);
  await linked(start({ cert: client.cert, key: client.key }));
});

t.test('a config that cannot work says what to write', async (t) => {
  const [token, url] = [LINK_TOKEN, `ws://127.0.0.1:${await freePort()}`];
  for (const [preset, link, message] of [
    ['storage-only', undefined, /plugins\.link\.token: is missing\. Storage needs "link": \{"url"/],
    ['storage-only', { token }, /link\.url: is missing/],
    ['index-only', undefined, /plugins\.link\.token: is missing\..*"url".*an index process/],
    ['index-only', { token }, /link\.url: is missing\. An index process needs/],
    ['relay-only', { token, url }, /link\.url: is for storage/],
    ['storage-only', { token, url: 'tcp://127.0.0.1' }, /ws:\/\/ or wss:\/\//],
    ['storage-only', { token, url, ca: 'ca.pem' }, /ca: needs a wss/],
    ['storage-only', { token, url: url.replace('ws', 'wss'), ca: 'absent.pem' }, /link\.ca: .*absent\.pem/],
    ['relay-only', { token: 'two words' }, /no spaces/],
    ['relay-only', { token, heartbeat: '0s' }, /heartbeat: must be from/],
  ]) {
    await t.rejects(startServer(t, { preset, streams: STREAMS, plugins: link && { link } }), message);
  }
  const { stderr } = await cli(['export', 'lobby'], { cwd: projectWith(storageConfig(url)) });
  t.match(stderr, /relay's address with --url/);
});
