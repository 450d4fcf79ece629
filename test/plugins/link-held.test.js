import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { definePlugin, TmdError } from 'time-managed-data';
import { clientOf, numbered, startProxy, stored, texts } from '../core/client-helpers.js';
import { linked, linkStatus, logged, startLinked, startRelay, startStorage } from '../helpers/linked.js';
import { until } from '../helpers/process.js';
import { ADMIN, STREAMS } from '../helpers/server.js';

/** A pair whose storage has connected once, and is away now. */
async function withoutStorage(t, config = {}, options = {}) {
  const plugins = { relay: { rate_limit: false }, ...config.plugins };
  const pair = await startLinked(t, { ...config, plugins }, options);
  await pair.storage.close();
  await logged(pair.relay, /is away/);
  return pair;
}

const handedOver = (relay) => until(async () => (await linkStatus(relay)).held.count === 0);
const statusOf = (relay, id, as = 'ada') => relay.request('GET', `/v1/streams/lobby/requests/${id}`, { as });
const refusedBy = (relay) => relay.get('/v1/streams/lobby/refused', ADMIN);

function isOnDisk({ dataDir }, text) {
  const files = readdirSync(dataDir).filter((name) => /^link\.db(-wal)?$/.test(name));
  return files.some((name) => readFileSync(join(dataDir, name)).includes(text));
}

t.test('QUEUED on a socket, then the result; meanwhile the relay relays', async (t) => {
  const { relay, storage } = await withoutStorage(t);
  const [ada, reader] = [await relay.connect('ada'), await relay.connect()];
  for (const topic of ['changes', 'typing']) t.match(await reader.sub(topic, 'lobby'), { state: 'OK' });
  const { state, request_id } = await ada.add('lobby', { text: 'later' });
  t.equal(state, 'QUEUED');
  await ada.pub('typing', 'lobby');
  t.match(await reader.next(), { topic: 'typing' });
  t.match(await ada.add('nowhere', { text: 'x' }), { error: { code: 'NOT_FOUND' } });
  t.match(await reader.add('lobby', { text: 'x' }), { error: { code: 'UNAUTHORIZED' } });
  t.equal((await relay.request('GET', '/v1/streams/lobby/entries')).status, 503);
  await storage.restart();
  t.match(await ada.next(), { topic: 'request-result', _m_path: 'lobby', request_id, state: 'OK', seq: 1 });
  t.match(await reader.next(), { topic: 'changes', seq: 1, entry: { data: { text: 'later' } } });
});

t.test('202 over HTTP, also from a relay that has restarted alone', async (t) => {
  const { relay: first, storage } = await withoutStorage(t);
  const before = await first.add('lobby', { text: 'A' });
  const relay = await first.restart();
  const post = await relay.request('POST', '/v1/streams/lobby/entries', { as: 'ada', body: { text: 'B' } });
  t.match(post, { status: 202, body: { state: 'QUEUED' } });
  t.same((await statusOf(relay, before.request_id)).body, { state: 'QUEUED' });
  t.equal((await statusOf(relay, before.request_id, 'bo')).status, 503, "another's id tells nothing");
  await storage.restart();
  await handedOver(relay);
  t.same(await stored(relay), ['A', 'B']);
  t.match((await statusOf(relay, post.body.request_id)).body, { state: 'OK', seq: 2 });
});

t.test('a repeat is held once, and both senders hear', async (t) => {
  const { relay, storage } = await withoutStorage(t);
  const sockets = await Promise.all(['ada', 'ada', 'bo'].map((ucwid) => relay.connect(ucwid)));
  const send = (socket) => socket.add('lobby', { text: 'x' }, { request_id: 'r1' });
  await Promise.all([send(sockets[0]), send(sockets[0])]);
  for (const socket of sockets.slice(1)) await send(socket);
  t.equal((await linkStatus(relay)).held.count, 2);
  await storage.restart();
  const results = await Promise.all(sockets.map((socket) => socket.next()));
  t.same(
    results.map(({ seq }) => seq),
    [1, 1, 2],
  );
});

t.test('a full queue is UNAVAILABLE, and keeps what it has', async (t) => {
  const { relay, storage } = await withoutStorage(t, {
    plugins: { link: { max_held: 3, max_held_bytes: 2000 } },
  });
  const ada = await relay.connect('ada');
  const replies = await Promise.all(
    ['A', 'x'.repeat(2000), ...'BCD'].map((text) => ada.add('lobby', { text })),
  );
  t.same(
    replies.map(({ state, error }) => error?.code ?? state),
    ['QUEUED', 'UNAVAILABLE', 'QUEUED', 'QUEUED', 'UNAVAILABLE'],
  );
  t.match([replies[1].error.message, replies[4].error.message], [/max_held_bytes/, /max_held\)/]);
  await storage.restart();
  await handedOver(relay);
  t.same(await stored(relay), ['A', 'B', 'C']);
  t.same((await linkStatus(relay)).held, { count: 0, bytes: 0, streams: {} });
});

t.test('a refusal reaches its sender, and is kept for admins', async (t) => {
  const slots = [{ label: 'once', from: '2027-01-01', to: '2027-01-01' }];
  const streams = { lobby: { agenda: 'chat-log', slots } };
  const { relay, storage } = await withoutStorage(t, { streams });
  const admin = await relay.connect(ADMIN);
  const send = (request_id, fields) =>
    admin.add('lobby', { start_time: '2027-01-01', ...fields }, { request_id });
  await send('empty', { text: '' });
  await send('outside', { text: 'x', start_time: '2027-02-02' });
  await send('fine', { text: 'x' });
  const back = await storage.restart();
  t.match(await admin.take(3), [
    { request_id: 'empty', state: 'ERR', error: { code: 'INVALID' } },
    { request_id: 'outside', state: 'ERR', error: { code: 'NO_SLOT' } },
    { request_id: 'fine', state: 'OK' },
  ]);
  const ids = async (server) => (await refusedBy(server)).refused.map(({ request_id }) => request_id);
  t.same(await ids(relay), ['outside', 'empty'], 'once each, though storage keeps one of them too');
  t.equal((await relay.request('GET', '/v1/streams/lobby/refused', { as: 'ada' })).status, 403);

  t.match(await send('empty', { text: 'mended' }), { state: 'OK' });
  t.match((await statusOf(relay, 'empty', ADMIN)).body, { state: 'OK' }, 'a later success counts');
  await back.close();
  const alone = await relay.restart();
  t.match(await refusedBy(alone), {
    refused: [{ ucwid: 'admin', slot_req: { text: 'x' } }],
    incomplete: true,
  });
  t.match((await statusOf(alone, 'outside', ADMIN)).body, { state: 'ERR', error: { code: 'NO_SLOT' } });
});

t.test('requests for a stream that is gone are refused, and the newest refusals kept', async (t) => {
  const { relay, storage } = await withoutStorage(t, { plugins: { link: { max_refused: 2 } } });
  for (const text of 'ABC') await relay.add('lobby', { text });
  await storage.restart({ streams: { moderated: STREAMS.moderated } });
  await handedOver(relay);
  t.same(
    (await refusedBy(relay)).refused.map(({ slot_req, error }) => `${slot_req.text} ${error.code}`),
    ['C NOT_FOUND', 'B NOT_FOUND'],
  );
});

t.test('text leaves the file when it is handed over, or its stream is removed', async (t) => {
  const { relay, storage } = await withoutStorage(t);
  const ada = await relay.connect('ada');
  await Promise.all(
    numbered(600).map((n) => ada.add('lobby', { text: `private ${n}`.repeat(n.length ** 3) })),
  );
  await ada.add('lobby', { text: '', note: 'refused words' });
  t.ok(isOnDisk(relay, 'private'));
  await storage.restart();
  await ada.take(601);
  t.same([isOnDisk(relay, 'private'), isOnDisk(relay, 'refused words')], [false, true]);
  await relay.request('DELETE', '/v1/streams/lobby', { as: ADMIN });
  t.notOk(isOnDisk(relay, 'refused words'));
});

t.test('a request whose answer is lost with the link takes effect once', async (t) => {
  const relay = await startRelay(t);
  const proxy = await startProxy(t, relay.url);
  const cutter = definePlugin({
    name: 'cutter',
    summary: 'Cuts the link between a commit and its answer.',
    needs: ['bus'],
    setup: ({ use }) => use('bus').listen(({ type }) => type === 'changes' && proxy.cut()),
  });
  await linked(startStorage(t, proxy.url, {}, { plugins: [cutter] }));
  const ada = await relay.connect('ada');
  t.match(await ada.add('lobby', { text: 'once' }), { state: 'QUEUED' });
  t.match(await ada.next(), { state: 'OK', seq: 1 });
  t.same(await stored(relay), ['once']);
});

t.test('while commits fail the hand-over waits, and new requests stay behind', async (t) => {
  let commits = 0;
  const failing = definePlugin({
    name: 'failing',
    summary: 'Fails some commits.',
    needs: ['store'],
    setup({ use }) {
      const store = use('store');
      const commit = store.commit.bind(store);
      store.commit = async (order) => {
        if ([1, 2, 5].includes(++commits)) throw new TmdError('UNAVAILABLE', 'The disk is full');
        return commit(order);
      };
    },
  });
  const { relay, storage } = await withoutStorage(t, {}, { plugins: [failing] });
  const ada = await relay.connect('ada');
  const all = numbered(60);
  await Promise.all(all.slice(0, 30).map((text) => ada.add('lobby', { text })));
  await storage.restart();
  await logged(relay, /will be tried again: .*disk is full/);
  for (const text of all.slice(30)) await ada.add('lobby', { text });
  await handedOver(relay);
  t.same(await stored(relay), all);
  t.same((await refusedBy(relay)).refused, []);
});

t.test('a busy stream gets back to OK, and a stop of storage refuses nothing', async (t) => {
  const { relay, storage } = await startLinked(t, { plugins: { relay: { rate_limit: false } } });
  const ada = await relay.connect('ada');
  const states = [];
  let [sent, restarted] = [0];
  const lane = async () => {
    while (!states.includes('QUEUED') || states.at(-1) !== 'OK') {
      if (sent === 200) restarted = storage.restart();
      states.push((await ada.add('lobby', { text: `m${sent++}` })).state);
    }
  };
  await Promise.all(Array.from({ length: 16 }, lane));
  await restarted;
  await handedOver(relay);
  t.same([...new Set(states)], ['OK', 'QUEUED']);
  t.ok((await stored(relay)).join() === numbered(sent).join());
});

t.test('the typed client waits out a queued write, across a restart of the relay', async (t) => {
  const { relay: first, storage } = await withoutStorage(t);
  const lobby = clientOf(t, first.url).stream('lobby');
  const heard = texts();
  lobby.subscribe(heard, { since: 0 });
  const writes = [];
  for (const text of ['patient', ''])
    await new Promise((onQueued) => writes.push(lobby.add({ text }, { onQueued }).catch((error) => error)));
  const relay = await first.restart();
  await storage.restart();
  t.match(await Promise.all(writes), [{ seq: 1, entry: { data: { text: 'patient' } } }, { code: 'INVALID' }]);
  t.same(await heard.count(1), ['patient']);
  t.same(await stored(relay), ['patient']);
});
