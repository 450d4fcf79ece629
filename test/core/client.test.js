import Fastify from 'fastify';
import t from 'tap';
import { fastifyTmd } from 'time-managed-data';
import { connect, TmdError } from 'time-managed-data/client';
import { ADMIN, ADMIN_TOKEN, startServer, STREAMS, tempFolder } from '../helpers/server.js';
import { clientOf, collector, reaches, texts } from './client-helpers.js';

t.test('writes, reads and follows a stream', async (t) => {
  const { url } = await startServer(t);
  const client = clientOf(t, url, { ucwid: 'Zoë 100%' });
  const lobby = client.stream('lobby');
  const ops = collector(({ op }) => op);
  lobby.subscribe(ops);
  const { entry, seq } = await lobby.add({ text: 'a}{b' }, { id: 'a/b?c' });
  t.match({ entry, seq }, { seq: 1, entry: { id: 'a/b?c', ucwid: 'Zoë 100%', data: { text: 'a}{b' } } });
  t.same(client.identity, { ucwid: 'Zoë 100%', role: 'member' });
  t.same(await lobby.get(entry.id), entry);
  await t.rejects(lobby.change(entry.id, { text: 'x' }, { version: 9 }), { code: 'CONFLICT' });
  t.equal((await lobby.change(entry.id, { text: 'b' }, { version: entry.version })).entry.data.text, 'b');
  await lobby.drop(entry.id);
  t.same(await ops.count(3), ['published', 'altered', 'dropped']);
  t.ok((await lobby.get(entry.id).catch((error) => error)) instanceof TmdError);
  t.match(await lobby.info(), { name: 'lobby', seq: 3 });
  t.same((await client.streams()).map(({ name }) => name).sort(), ['lobby', 'moderated']);
  const first = await lobby.add({ text: 'once' }, { requestId: 'r' });
  t.same(await lobby.add({ text: 'once' }, { requestId: 'r' }), first);
});

t.test('moderates, and a reader skips what it may not see', async (t) => {
  const { url } = await startServer(t);
  const [ada, bob, admin] = [{ ucwid: 'ada' }, { ucwid: 'bob' }, ADMIN].map((as) =>
    clientOf(t, url, as).stream('moderated'),
  );
  const [good, bad] = await Promise.all([ada.add({ text: 'good' }), ada.add({ text: 'bad' })]);
  t.equal((await ada.page({ state: 'proposed' })).entries.length, 2);
  await t.rejects(ada.accept(good.entry.id), { code: 'FORBIDDEN' });
  await admin.reject(bad.entry.id);
  await admin.accept(good.entry.id);
  const seen = collector();
  bob.subscribe(seen, { since: 0 });
  t.match(await seen.count(1), [{ seq: 4, op: 'published' }]);
});

t.test('pages history and months, and reaches other routes', async (t) => {
  const { url } = await startServer(t);
  const client = clientOf(t, url, ADMIN);
  const lobby = client.stream('lobby');
  const days = ['2020-01-30', '2020-01-31', '2020-02-01', '2020-02-02', '2020-02-03'];
  await Promise.all(days.map((day) => lobby.add({ text: day, start_time: `${day}T12:00:00+01:00` })));
  const all = [];
  for await (const { data } of lobby.entries({ limit: 2, order: 'desc', from: '2020-01-31T00:00+01:00' }))
    all.push(data.text);
  t.same(all, days.slice(1).reverse());
  t.same(await lobby.months(), [
    { month: '2020-01', count: 2 },
    { month: '2020-02', count: 3 },
  ]);
  t.equal((await lobby.month('2020-02')).days.length, 29);
  t.match(await client.request('PUT', '/v1/streams/new', { body: { agenda: 'chat-log' } }), {
    stream: { name: 'new' },
  });
  const body = new Blob(['{"text":"raw"}']);
  t.match(await client.request('POST', '/v1/streams/new/entries', { body }), {
    entry: { data: { text: 'raw' } },
  });
  const reason = new Error('no longer wanted');
  const controller = new AbortController();
  const request = client.request('GET', '/v1/streams', { signal: controller.signal });
  controller.abort(reason);
  await t.rejects(request, reason);
});

t.test('listeners of one stream have their own positions and fates', async (t) => {
  const { url, add } = await startServer(t);
  const client = clientOf(t, url);
  const lobby = client.stream('lobby');
  const errors = collector();
  client.on('error', errors);
  for (const text of ['a', 'b']) await add('lobby', { text });
  await client.ready();
  const [live, early, late, gone] = [texts(), texts(), texts(), collector()];
  const thrower = lobby.subscribe(() => {
    throw new Error('mine');
  });
  const first = lobby.subscribe(live);
  await lobby.subscribe(early, { since: 0 }).ready;
  await lobby.add({ text: 'c' });
  await live.count(1);
  thrower.close();
  await lobby.subscribe(late, { since: 1 }).ready;
  for (const position of [{ since: 0, epoch: 'other' }, { since: 3, epoch: 'other' }, { since: 99 }]) {
    const { ready } = lobby.subscribe(() => t.fail('has no position'), { ...position, onError: gone });
    await t.rejects(ready, { code: 'HISTORY_GONE' });
  }
  await lobby.add({ text: 'd' });
  t.same(await early.count(4), ['a', 'b', 'c', 'd']);
  t.same(late.all, ['b', 'c', 'd']);
  t.same(live.all, ['c', 'd']);
  t.same(first.position, { since: 4, epoch: (await lobby.info()).epoch });
  t.equal(gone.all.length, 3);
  t.same(
    errors.all.map(({ message }) => message),
    ['mine'],
  );
});

t.test('a subscription that the server ends is reported', async (t) => {
  const { url } = await startServer(t);
  const client = clientOf(t, url, ADMIN);
  const errors = collector(({ code }) => code);
  client.on('error', errors);
  await client.request('PUT', '/v1/streams/brief', { body: { agenda: 'chat-log' } });
  await client.stream('brief').subscribe(() => {}).ready;
  await client.request('DELETE', '/v1/streams/brief');
  t.same(await errors.count(1), ['NOT_FOUND']);
  await t.rejects(client.stream('brief').subscribe(() => {}).ready, { code: 'NOT_FOUND' });
});

t.test('presence', async (t) => {
  const { url } = await startServer(t);
  const [ada, bob] = ['ada', 'bob'].map((ucwid) => clientOf(t, url, { ucwid }));
  const [lists, second] = [collector(), collector()];
  await ada.presence('lobby', lists).ready;
  const visit = bob.presence('lobby', () => {});
  await visit.ready;
  visit.close();
  const alone = { present: ['ada'], count: 1 };
  t.same(await lists.count(3), [alone, { present: ['ada', 'bob'], count: 2 }, alone]);
  ada.presence('lobby', second);
  t.same(await second.count(1), [alone]);
});

t.test('a path prefix and renamed topics', async (t) => {
  const topics = { 'add-data': 'say', changes: 'news', presence: 'here' };
  const app = Fastify();
  const config = {
    admin_token: ADMIN_TOKEN,
    data_dir: tempFolder(),
    streams: STREAMS,
    plugins: { relay: { topics } },
  };
  await app.register(fastifyTmd, { prefix: '/chat/tmd', config });
  t.teardown(() => app.close());
  const url = await app.listen({ port: 0, host: '127.0.0.1' });
  for (const address of [`${url}/chat/tmd`, `${url.replace('http', 'ws')}/chat/tmd/`]) {
    const client = clientOf(t, address, { ucwid: 'ada', topics });
    const [heard, lists] = [texts(), collector()];
    client.stream('lobby').subscribe(heard);
    client.presence('lobby', lists);
    const { entry } = await client.stream('lobby').add({ text: 'hi' });
    t.same(await heard.count(1), ['hi']);
    t.same((await lists.count(1))[0].present, ['ada']);
    t.same(await client.stream('lobby').get(entry.id), entry);
  }
});

t.test('a token that is refused', async (t) => {
  const { url } = await startServer(t);
  const fixed = clientOf(t, url, { token: 'wrong' });
  const errors = collector(({ code }) => code);
  fixed.on('error', errors);
  await t.rejects(fixed.stream('lobby').add({ text: 'x' }), { code: 'UNAUTHORIZED' });
  t.same([fixed.status, errors.all], ['closed', ['UNAUTHORIZED']]);

  const answers = [() => Promise.reject(new Error('down')), () => 'wrong'];
  const asking = clientOf(t, url, { token: () => answers.shift()?.() ?? ADMIN_TOKEN });
  asking.on('error', errors);
  t.equal((await asking.ready()).role, 'admin');
  t.same(errors.all.slice(1), ['UNAVAILABLE', 'UNAUTHORIZED']);

  let token;
  const signingIn = clientOf(t, url, { token: () => token });
  t.equal((await signingIn.ready()).role, 'guest');
  token = ADMIN_TOKEN;
  t.ok(await signingIn.request('PUT', '/v1/streams/new', { body: { agenda: 'chat-log' } }));
  t.equal((await signingIn.stream('lobby').add({ text: 'x' })).entry.ucwid, 'admin');
});

t.test('bad input, and closing', async (t) => {
  const { url } = await startServer(t);
  const invalid = { code: 'INVALID' };
  t.throws(() => connect('no address'), invalid);
  t.throws(() => connect(url, { timeoutMs: NaN }), { message: /timeoutMs/ });
  const client = clientOf(t, url);
  const lobby = client.stream('lobby');
  t.throws(() => lobby.subscribe(() => {}, { since: -1 }), invalid);
  t.throws(() => client.topic('changes', 'lobby'), invalid);
  await t.rejects(lobby.add({ text: 1n }), invalid);
  await t.rejects(lobby.add({ text: 'x' }, { at: new Date('never') }), invalid);
  await t.rejects(lobby.get('..'), invalid);
  await t.rejects(client.request('GET', 'v1/streams'), invalid);
  const closed = reaches(client, 'closed');
  const unsettled = [lobby.add({ text: 'x' }), lobby.info(), lobby.subscribe(() => {}).ready];
  client.close();
  unsettled.push(lobby.add({ text: 'y' }), client.ready());
  for (const { reason } of await Promise.allSettled(unsettled)) t.match(reason, { code: 'UNAVAILABLE' });
  await closed;
});
