import { once } from 'node:events';
import t from 'tap';
import { definePlugin } from 'time-managed-data';
import { WebSocket } from 'ws';
import {
  indexesLinked,
  LINK_TOKEN,
  linked,
  linkStatus,
  startIndex,
  startRelay,
  startStorage,
} from '../helpers/linked.js';
import { freePort, until } from '../helpers/process.js';
import { caughtUp, QUICK } from '../helpers/publishers.js';
import { ADMIN } from '../helpers/server.js';

const CHAT = { agenda: 'chat-log' };
const PLUGINS = { publishers: QUICK, 'index-search': false };
const WHO = { ucwid: 'admin', role: 'admin' };

/** A publisher that notes what reaches it. Its answer to a search is its name. */
function probe(name, { searches = true } = {}) {
  const seen = { texts: [], resets: [], events: [] };
  const plugin = definePlugin({
    name: 'probe',
    summary: '',
    needs: ['bus'],
    provides: ['publisher'],
    setup({ use, provide }) {
      const bus = (seen.bus = use('bus'));
      bus.listen((event) => seen.events.push(event));
      if (searches) bus.offer('search', async () => ({ total: 1, hits: [], months: [], next: name }));
      provide('publisher', {
        name,
        changes: (_, changes) => void seen.texts.push(...changes.map(({ entry }) => entry.data.text)),
        reset: (stream, reason) => void seen.resets.push(`${stream} ${reason}`),
      });
    },
  });
  return Object.assign(seen, { options: { plugins: [plugin] } });
}

function storageOf(t, url, stream, { options }) {
  return startStorage(t, url, { streams: { [stream]: CHAT }, plugins: PLUGINS }, options);
}

const indexOf = (t, url, { options }) => startIndex(t, url, { plugins: PLUGINS }, options);

/** The name of the probe that answers, or the status of the refusal. */
async function answerer(relay, query = '') {
  const { status, body } = await relay.request('GET', `/v1/search?${query}`);
  return status === 200 ? body.next : status;
}

async function stop(relay, storage) {
  await storage.close();
  await until(async () => (await linkStatus(relay)).storages.some(({ connected }) => !connected));
}

t.test('a search goes to one index, else to the storages that it concerns', async (t) => {
  const relay = await startRelay(t);
  t.equal(await answerer(relay), 503, 'no storage yet');
  await linked(storageOf(t, relay.url, 'a', probe('of-a')));
  const b = await linked(storageOf(t, relay.url, 'b', probe('of-b')));
  t.equal(await answerer(relay, 'stream=a'), 'of-a');
  t.equal(await answerer(relay, 'stream=b'), 'of-b');
  t.equal(await answerer(relay, 'stream=c'), 404);
  t.equal(await answerer(relay), 400, 'hits in two');

  const first = await indexOf(t, relay.url, probe('first'));
  await indexesLinked(relay, 1);
  const second = await indexOf(t, relay.url, probe('second'));
  await indexesLinked(relay, 2);
  await stop(relay, b);
  t.equal(await answerer(relay, 'stream=b'), 'first');
  await first.close();
  t.equal(await answerer(relay), 'second');
  await second.close();
  t.equal(await answerer(relay, 'stream=a'), 'of-a');
  t.equal(await answerer(relay, 'stream=b'), 503);
  t.equal(await answerer(relay), 503, 'one storage is not the whole');
});

t.test(
  'a process that is away is missed, also after a restart of the relay, until it is forgotten',
  async (t) => {
    let relay = await startRelay(t);
    await linked(storageOf(t, relay.url, 'a', probe('of-a')));
    await linked(storageOf(t, relay.url, 'b', probe('of-b', { searches: false })));
    const index = await indexOf(t, relay.url, probe('index'));
    const [{ id }] = await indexesLinked(relay, 1);
    const names = async () => (await relay.get('/v1/publishers', ADMIN)).publishers.map(({ name }) => name);
    const forget = async (as) => (await relay.request('DELETE', `/v1/link/indexes/${id}`, { as })).status;
    t.same(await names(), ['of-a', 'of-b', 'index']);
    t.equal(await forget(ADMIN), 409);

    await index.close();
    relay = await relay.restart();
    await until(async () => (await linkStatus(relay)).storages.every(({ connected }) => connected));
    await t.rejects(names(), new RegExp(`503.*The index at .* DELETE /v1/link/indexes/${id}`));
    t.match((await relay.request('GET', '/v1/search')).body.error, {
      code: 'UNAVAILABLE',
      message: /^The index is away\. Try again shortly\.$/,
    });
    t.same([await forget('ada'), await forget(ADMIN), await forget(ADMIN)], [401, 200, 404]);
    t.same(await names(), ['of-a', 'of-b']);
  },
);

t.test('storage feeds its own publishers while the relay is away', async (t) => {
  const own = probe('own');
  await storageOf(t, `http://127.0.0.1:${await freePort()}`, 'a', own);
  const args = { topic: 'add-data', slot_req: { text: 'alone' }, received: Date.now() };
  await own.bus.call({ op: 'request', stream: 'a', who: WHO, args });
  await until(() => own.texts.length > 0);
  t.same(own.texts, ['alone']);
  t.match(own.bus.catalog().streams, [{ name: 'a' }]);
  t.match(await own.bus.gather({ op: 'publishers', who: WHO, args: {} }), [
    { publishers: [{ name: 'own' }] },
  ]);
});

t.test('an index hears names and no changes, and may only read', async (t) => {
  const relay = await startRelay(t);
  const seen = probe('index');
  const index = await indexOf(t, relay.url, seen);
  await indexesLinked(relay, 1);
  t.equal((await index.request('GET', '/readyz')).status, 503, 'it knows no storage');
  await linked(storageOf(t, relay.url, 'a', probe('of-a')));
  await relay.request('PUT', '/v1/streams/made', { as: ADMIN, body: CHAT });
  await relay.add('made', { text: 'made here' });
  await caughtUp(relay);
  await relay.request('DELETE', '/v1/streams/made', { as: ADMIN });
  await caughtUp(relay);
  t.same([...new Set(seen.texts)], ['made here']);
  t.equal(seen.resets.at(-1), 'made removed');
  t.same([...new Set(seen.events.map(({ type }) => type))].sort(), ['catalog', 'grown', 'removed', 'resync']);
  t.equal((await index.request('GET', '/readyz')).status, 200);
  t.match((await index.request('GET', '/metrics')).text, /^tmd_index_linked 1$/m);
  for (const op of ['request', 'remove_stream', 'put_stream', 'import', 'route', 'hello'])
    await t.rejects(seen.bus.call({ op, stream: 'a', who: WHO, args: {} }), { code: 'FORBIDDEN' });
});

t.test('an index that stalls is sent nothing more, and then each name once', async (t) => {
  const relay = await startRelay(t);
  await linked(storageOf(t, relay.url, 'room-*', probe('of-rooms')));
  const ws = new WebSocket(`${relay.url.replace('http', 'ws')}/v1/link`, {
    headers: { authorization: `Bearer ${LINK_TOKEN}` },
  });
  t.teardown(() => ws.terminate());
  const calls = [];
  ws.on('message', (frame) => calls.push(...JSON.parse(frame).filter(({ type }) => type === 'call')));
  const send = (message) => ws.send(JSON.stringify([message]));
  await once(ws, 'open');
  const args = {
    version: 1,
    role: 'index',
    id: 'i',
    label: 'i',
    offers: [],
    catalog: { streams: [], topics: [] },
  };
  send({ type: 'call', id: 1, call: { op: 'hello', args } });
  await until(() => calls.length > 0);
  for (let at = 0; at < 40; at++) await relay.add(`room-${at % 2}`, { text: 'x' });
  t.match(calls, { length: 1, 0: { call: { op: 'news', args: { resync: true } } } });
  send({ type: 'result', id: calls[0].id, value: {} });
  await until(() => calls.length > 1);
  t.same(calls[1].call.args.grown, ['room-0', 'room-1']);
});

t.test('a stream out of reach stays in the index, even when the relay has lost its folder', async (t) => {
  let relay = await startRelay(t);
  const { url } = relay;
  await linked(storageOf(t, url, 'room-*', probe('of-a')));
  let storage = await linked(storageOf(t, url, 'room-1', probe('of-b')));
  const seen = probe('index');
  let index = await indexOf(t, url, seen);
  await relay.add('room-1', { text: 'kept' });
  await until(() => seen.texts.includes('kept'));
  const resets = [...seen.resets];
  const goesOn = async (stream) => {
    await relay.add(stream, { text: stream });
    await until(() => seen.texts.includes(stream));
    const read = seen.bus.call({ op: 'index_changes', stream: 'room-1', who: WHO, args: {} });
    await t.rejects(read, { code: 'UNAVAILABLE' });
  };

  await stop(relay, storage);
  await goesOn('room-2');
  await relay.close();
  index = await index.restart();
  t.same(
    seen.bus.catalog().streams.map(({ name }) => name),
    ['room-*', 'room-1'],
    'from its disk',
  );
  t.match((await index.request('GET', '/metrics')).text, /^tmd_index_linked 0$/m);
  relay = await startRelay(t, { server: { port: Number(new URL(url).port) } });
  await until(async () => (await linkStatus(relay)).storages.length === 1);
  await goesOn('room-3');
  storage = await linked(storage.restart());
  await relay.add('room-1', { text: 'back' });
  await until(() => seen.texts.includes('back'));
  t.same(seen.resets, resets);

  await stop(relay, storage);
  const { id } = (await linkStatus(relay)).storages[1];
  await relay.request('DELETE', `/v1/link/storages/${id}`, { as: ADMIN });
  await until(() => seen.resets.length > resets.length);
  t.match(seen.resets.at(-1), /^room-1 /, 'a forgotten storage takes its entries with it');
});

t.test('the relay reports its held requests, and describes the routes of the indexes', async (t) => {
  const relay = await startRelay(t);
  const storage = await linked(storageOf(t, relay.url, 'a', probe('of-a')));
  const held = async () =>
    (await relay.request('GET', '/metrics')).text.match(/^tmd_held_requests (\d+)$/m)[1];
  await stop(relay, storage);
  for (const text of ['one', 'two']) await relay.add('a', { text });
  t.equal(await held(), '2');
  await linked(storage.restart());
  await until(async () => (await held()) === '0');

  const { paths } = await relay.get('/openapi.json');
  t.match(paths['/v1/search'].get.parameters, [{ in: 'query', name: 'q' }]);
  t.match(paths['/v1/publishers/{name}/reindex'].post.parameters, [
    { in: 'path', name: 'name', required: true },
    { in: 'query', name: 'stream' },
  ]);
});
