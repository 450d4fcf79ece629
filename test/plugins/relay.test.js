import fc from 'fast-check';
import t from 'tap';
import { ADMIN, startServer } from '../helpers/server.js';

const withRelay = (t, relay, options) => startServer(t, { plugins: { relay } }, options);
const numbers = (messages) => messages.map(({ n }) => n);

t.test('a plain topic reaches each subscriber once, the sender too, and nobody else', async (t) => {
  const tmd = await startServer(t);
  const [sender, reader, other] = [await tmd.connect(), await tmd.connect(), await tmd.connect()];
  await sender.sub('news', 'p');
  await reader.sub('news', 'p');
  await reader.sub('news', 'p');
  await other.sub('news', 'q');
  await other.sub('sport', 'p');
  t.match(await sender.pub('news', 'p', { n: 1, session: 'secret' }), { state: 'OK' });
  for (const client of [sender, reader])
    t.strictSame(await client.drain(), [{ topic: 'news', _m_path: 'p', n: 1 }]);
  await reader.call({ _ps_op: 'unsub', topic: 'news', _m_path: 'p' });
  await sender.pub('news', 'p', { n: 2 });
  for (const client of [reader, other]) t.same(await client.drain(), []);
});

t.test('messages keep their order across topics, at every frame length', async (t) => {
  const tmd = await withRelay(t, { rate_limit: false });
  const [sender, reader] = [await tmd.connect(), await tmd.connect()];
  for (const topic of 'ab') await reader.sub(topic, 'p');
  const length = fc.oneof(
    fc.integer({ min: 80, max: 100 }),
    fc.integer({ min: 65_490, max: 65_510 }),
    fc.nat(50),
  );
  const text = fc.oneof(
    fc.string({ unit: 'binary' }),
    length.map((n) => 'x'.repeat(n)),
  );
  const messages = fc.array(
    fc.record({ topic: fc.constantFrom('a', 'b'), _m_path: fc.constant('p'), text }),
    { maxLength: 20 },
  );
  const property = fc.asyncProperty(messages, async (sent) => {
    for (const message of sent) sender.send({ _ps_op: 'pub', ...message });
    return JSON.stringify(await reader.take(sent.length)) === JSON.stringify(sent);
  });
  await t.resolves(fc.assert(property, { seed: 3, numRuns: 60 }));
});

t.test('what was published just before a close is still relayed', async (t) => {
  const tmd = await startServer(t);
  const [sender, reader] = [await tmd.connect(), await tmd.connect()];
  await reader.sub('news', 'p');
  for (const n of [1, 2, 3]) sender.send({ _ps_op: 'pub', topic: 'news', _m_path: 'p', n });
  sender.ws.close();
  t.same(numbers(await reader.take(3)), [1, 2, 3]);
});

t.test(
  'the recent window is bounded in count and age, survives a restart, and can be declined',
  async (t) => {
    let now = Date.now();
    const first = await withRelay(t, { recent: { messages: 3, max_age: '1h' } }, { clock: () => now });
    const sender = await first.connect();
    for (const n of [1, 2, 3, 4, 5]) {
      now += 60_000;
      await sender.pub('news', 'p', { n });
    }
    const tmd = await first.restart();
    const windowFor = async (fields) => {
      const late = await tmd.connect();
      await late.sub('news', 'p', fields);
      return numbers(await late.drain());
    };
    t.same(await windowFor(), [3, 4, 5]);
    t.same(await windowFor({ recent: false }), []);
    now += 3_600_000 - 30_000;
    t.same(await windowFor(), [5]);
  },
);

t.test('when all windows together are full, the quietest topic loses its messages', async (t) => {
  const client = await (await withRelay(t, { recent: { max_bytes: 100_000 } })).connect();
  for (const [n, topic] of [...'abac'].entries())
    await client.pub(topic, 'p', { n, pad: 'x'.repeat(30_000) });
  for (const topic of 'abc') await client.sub(topic, 'p');
  t.same(numbers(await client.drain()), [0, 2, 3]);
});

t.test('one user in two tabs who closes one shows one join and no leave', async (t) => {
  const tmd = await startServer(t);
  const [watcher, one, two] = [await tmd.connect('bob'), await tmd.connect('ada'), await tmd.connect('ada')];
  await watcher.sub('presence', 'lobby');
  await one.sub('presence', 'lobby');
  t.match(await two.sub('presence', 'lobby'), { present: ['bob', 'ada'], count: 2 });
  one.ws.close();
  await one.closed;
  t.strictSame(await watcher.drain(), [{ topic: 'presence', _m_path: 'lobby', op: 'join', ucwid: 'ada' }]);
  two.ws.terminate();
  t.match(await watcher.next(), { op: 'leave', ucwid: 'ada' });
});

t.test('a client that does not answer pings is dropped, and one that does is kept', async (t) => {
  const tmd = await withRelay(t, { heartbeat: '250ms' });
  const [alive, dead] = [await tmd.connect(), await tmd.connect(undefined, { autoPong: false })];
  t.equal(await dead.closed, 1006);
  t.match(await alive.call({ hello: 1 }), { hello: 1 });
});

t.test('a frame one byte over the limit closes with 1009, and others go on', async (t) => {
  const tmd = await withRelay(t, { max_frame_bytes: 1000 });
  const [client, other] = [await tmd.connect(), await tmd.connect()];
  const ofLength = (length) => JSON.stringify({ a: 'x'.repeat(length - 8) });
  client.send(ofLength(1000));
  t.equal((await client.next()).a.length, 992);
  client.send(ofLength(1001));
  t.equal(await client.closed, 1009);
  t.match(await other.sub('news', 'p'), { state: 'OK' });
});

t.test('a bad message gets an error, and the connection lives on', async (t) => {
  const client = await (await withRelay(t, { max_subscriptions: 1 })).connect();
  await client.sub('one', 'p');
  for (const [message, code, reason] of [
    ['{', 'INVALID', /JSON/],
    ['[1]', 'INVALID', /object/],
    [{ _ps_op: 'shout' }, 'INVALID', /_ps_op/],
    [{ _ps_op: 'sub', topic: 7, _m_path: 'p' }, 'INVALID', /topic/],
    [{ _ps_op: 'pub', topic: 'a' }, 'INVALID', /_m_path/],
    [{ _ps_op: 'pub', topic: 'a', _m_path: 'p', ucwid: {} }, 'INVALID', /ucwid/],
    [{ _ps_op: 'sub', topic: 'changes', _m_path: 'lobby', since: '1' }, 'INVALID', /since/],
    [{ _ps_op: 'auth', token: 'wrong' }, 'UNAUTHORIZED', /token/],
    [{ _response_id: {} }, 'INVALID', /_response_id/],
    [{ _ps_op: 'sub', topic: 'two', _m_path: 'p' }, 'TOO_LARGE', /max_subscriptions/],
    [`${'{"a":'.repeat(33)}1${'}'.repeat(33)}`, 'TOO_LARGE', /max_depth/],
    [`{"a":${'['.repeat(100_000)}${']'.repeat(100_000)}}`, 'TOO_LARGE', /max_depth/],
  ]) {
    client.send(message);
    t.match(await client.next(), { state: 'ERR', error: { code, message: reason } }, String(reason));
  }
  t.strictSame(await client.call({ ping: 1 }), { ping: 1, _response_id: 2 });
});

t.test('auth sets who a connection is, for the subscriptions that it has too', async (t) => {
  const tmd = await startServer(t);
  const client = await tmd.connect();
  await client.sub('changes', 'moderated');
  t.match(await client.call({ _ps_op: 'auth', ...ADMIN }), { state: 'OK', ucwid: 'admin', role: 'admin' });
  await tmd.add('moderated', { text: 'x' });
  t.match(await client.next(), { op: 'proposed' });
});

t.test('the rate limit holds per connection and over HTTP', async (t) => {
  const tmd = await withRelay(t, { rate_limit: { per_second: 0.001, burst: 3 } });
  const [fast, other] = [await tmd.connect(), await tmd.connect()];
  const replies = await Promise.all([1, 2, 3, 4].map(() => fast.pub('news', 'p')));
  t.same(
    replies.map(({ state, error }) => error?.code ?? state),
    ['OK', 'OK', 'OK', 'RATE_LIMITED'],
  );
  t.match(await other.pub('news', 'p'), { state: 'OK' });
  const answers = await Promise.all([1, 2, 3, 4].map(() => tmd.request('GET', '/v1/streams')));
  t.same(answers.map(({ status }) => status).sort(), [200, 200, 200, 429]);
});

t.test('a connection past the limit is closed with 1013', async (t) => {
  const tmd = await withRelay(t, { max_connections: 1 });
  await tmd.connect();
  t.equal(await (await tmd.connect()).closed, 1013);
});

t.test('a renamed topic works under its new name, and its old one is plain', async (t) => {
  const client = await (await withRelay(t, { topics: { 'add-data': 'say', changes: 'log' } })).connect('ada');
  await client.sub('log', 'lobby');
  await client.sub('say', 'lobby');
  t.match(await client.pub('say', 'lobby', { slot_req: { text: 'x' } }), { seq: 1 });
  t.strictSame(Object.keys(await client.add('lobby', { text: 'y' })), ['_response_id', 'state']);
  t.same(
    (await client.drain()).map(({ topic }) => topic),
    ['log', 'say'],
  );
});

t.test('access rules guard plain topics', async (t) => {
  const tmd = await withRelay(t, { access: [{ path: 'ops-*', read: 'member', write: 'admin' }] });
  const guest = await tmd.connect();
  t.match(await guest.sub('alerts', 'ops-1'), { error: { code: 'UNAUTHORIZED' } });
  t.match(await guest.sub('alerts', 'ops-1', { ucwid: 'ada' }), { state: 'OK' });
  t.match(await guest.pub('alerts', 'ops-1', { ucwid: 'ada' }), { error: { code: 'FORBIDDEN' } });
  t.match(await (await tmd.connect(ADMIN)).pub('alerts', 'ops-1'), { state: 'OK' });
});
