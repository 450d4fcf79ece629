import { connect, createServer } from 'node:net';
import { once } from 'node:events';
import t from 'tap';
import { TmdError } from 'time-managed-data';
import { clusterOn, processesOf } from '../helpers/cluster.js';
import { startNats } from '../helpers/nats.js';
import { startPostgres } from '../helpers/postgres.js';
import { freePort, until } from '../helpers/process.js';
import { ADMIN } from '../helpers/server.js';

t.setTimeout(180_000);
const nats = await startNats(t);
const bus = { heartbeat: '200ms', read_wait: '300ms' };
const CHAT = { agenda: 'chat-log' };
const range = (count) => [...Array(count).keys()];
const statusOf = async (node, path = '/readyz') => (await node.request('GET', path)).status;
const textsOf = (changes) => changes.map(({ entry }) => entry.data.text);
const namesAt = async (node) => (await node.get('/v1/streams')).streams.map(({ name }) => name).sort();

/** A way to NATS that loses the messages for which `isLost(subject, payload)` holds, with the connection intact. */
async function lossyWayTo(t, { port }) {
  const way = { isLost: () => false, lost: 0 };
  const server = createServer((client) => {
    const upstream = connect(port, '127.0.0.1');
    let rest = '';
    client.pipe(upstream);
    for (const socket of [client, upstream])
      socket.on('error', () => {}).on('close', () => [client, upstream].forEach((end) => end.destroy()));
    upstream.setEncoding('latin1').on('data', (text) => {
      rest += text;
      for (let line; (line = /^(?:MSG (\S+) \S+ (\d+)|.*)\r\n/.exec(rest));) {
        const length = line[0].length + (line[1] ? Number(line[2]) + 2 : 0);
        if (rest.length < length) return;
        const message = rest.slice(0, length);
        rest = rest.slice(length);
        if (line[1] && way.isLost(line[1], message)) way.lost++;
        else client.write(message, 'latin1');
      }
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close());
  return Object.assign(way, { plugins: { 'bus-nats': { servers: [`127.0.0.1:${server.address().port}`] } } });
}

t.test('a relay that misses the last change, or a removal, notices', async (t) => {
  const [cluster, way] = [clusterOn(t, nats, { bus }), await lossyWayTo(t, nats)];
  await cluster.storage({ streams: { 'room-*': CHAT } });
  const [deaf, other] = [await cluster.relay({ plugins: way.plugins }), await cluster.relay()];
  await cluster.settled();
  const reader = await deaf.connect('bob');
  const { epoch } = await reader.sub('changes', 'room-1');
  way.isLost = (subject, payload) => subject.includes('.stream.') || payload.includes('"type":"removed"');
  for (const text of ['a', 'b']) await other.add('room-1', { text });
  t.same(textsOf(await reader.take(2)), ['a', 'b']);
  t.ok(way.lost >= 2);

  const resumed = await other.connect('bob');
  await resumed.sub('changes', 'room-1', { since: 1, epoch });
  t.same(textsOf(await resumed.drain()), ['b'], 'a client resumes on another relay');

  await other.request('DELETE', '/v1/streams/room-1', { as: ADMIN });
  t.match(await reader.next(), { _ps_op: 'unsub', error: { code: 'HISTORY_GONE' } });
});

t.test('lost calls and lost answers leave each request stored once, in order', async (t) => {
  const cluster = clusterOn(t, nats, { bus });
  const ways = [await lossyWayTo(t, nats), await lossyWayTo(t, nats)];
  await cluster.storage({ plugins: ways[0].plugins });
  const relay = await cluster.relay({ plugins: ways[1].plugins });
  await cluster.settled();
  for (const way of ways) way.isLost = (subject, payload) => way.lost < 2 && payload.includes('"text":"20"');
  const writer = await relay.connect('ada');
  const texts = range(40).map(String);
  const replies = [];
  for (const text of texts) {
    replies.push(writer.add('lobby', { text }));
    await writer.drain();
  }
  t.same(
    (await Promise.all(replies)).map(({ seq }) => seq - 1),
    range(40),
  );
  t.same(
    (await relay.entries('lobby')).map(({ data }) => data.text),
    texts,
  );
  t.same(
    ways.map(({ lost }) => lost),
    [2, 2],
  );
});

t.test('no request overtakes one that storage has put off', async (t) => {
  const cluster = clusterOn(t, nats, { bus });
  const [far, near] = [await cluster.storage(), await cluster.relay()].map(({ server }) =>
    server.service('bus'),
  );
  await cluster.settled();
  const send = (n) => near.call({ op: 'request', stream: 'lobby', who: {}, args: { n } });
  const [seen, later] = [[], []];
  far.serve(async ({ args: { n } }) => {
    if (n === undefined) throw new TmdError('UNAVAILABLE', 'This is not a call of the test.');
    if (seen.push(n) > 2) return { n };
    if (n === 1) throw new TmdError('NOT_FOUND', 'The entry that 0 adds is not there.');
    later.push(send(2));
    await near.call({ op: 'get_stream', stream: 'moderated', who: {}, args: { n: 'probe' } });
    throw new TmdError('UNAVAILABLE', 'Not now.');
  });
  t.same(await Promise.all([send(0), send(1)]), [{ n: 0 }, { n: 1 }]);
  await Promise.all(later);
  t.same(seen, [0, 1, 'probe', 0, 1, 2]);
});

t.test('processes start while NATS is down, and requests wait through its restart', async (t) => {
  const server = await startNats(t);
  await server.stop();
  const cluster = clusterOn(t, server, { bus });
  const [storage, relay] = [await cluster.storage(), await cluster.relay()];
  t.same(
    [await statusOf(storage), await statusOf(relay), await statusOf(relay, '/v1/streams/lobby')],
    [503, 503, 503],
  );
  await server.start();
  await cluster.settled();
  const client = await relay.connect('ada');
  await client.sub('changes', 'lobby');
  await server.stop();
  await until(async () => (await statusOf(relay)) === 503);
  const texts = range(50).map(String);
  const replies = Promise.all(texts.map((text) => client.add('lobby', { text })));
  t.equal(await statusOf(relay, '/v1/streams/lobby/entries'), 503, 'a read does not wait that long');
  await server.start();
  t.same(
    (await replies).map(({ seq }) => seq - 1),
    range(50),
  );
  t.same(textsOf(await client.take(50)), texts);
});

t.test('processes move to another server of a NATS cluster', async (t) => {
  const listen = `127.0.0.1:${await freePort()}`;
  const first = await startNats(t, { cluster: { name: 'test', listen } });
  const routes = [`nats://${listen}`];
  const second = await startNats(t, {
    cluster: { name: 'test', listen: `127.0.0.1:${await freePort()}`, routes },
  });
  const cluster = clusterOn(t, second, { bus });
  await cluster.storage();
  await second.stop();
  const relay = await cluster.relay({ plugins: { 'bus-nats': { servers: [first.url, second.url] } } });
  await second.start();
  await cluster.settled();
  const client = await relay.connect('ada');
  await client.sub('changes', 'lobby');
  t.match(await client.add('lobby', { text: 'across' }), { seq: 1 });
  await first.stop();
  t.match(await client.add('lobby', { text: 'moved' }), { seq: 2 });
  t.same(textsOf(await client.take(2)), ['across', 'moved']);
});

t.test('a storage that is away is waited for within limits, and is never left out of a list', async (t) => {
  const cluster = clusterOn(t, nats, { bus: { ...bus, request_wait: '500ms', max_waiting: 2 } });
  await cluster.storage({ streams: { one: CHAT } });
  const second = await cluster.storage({ streams: { two: CHAT } });
  let relay = await cluster.relay();
  await cluster.settled();
  t.same(await namesAt(relay), ['one', 'two']);
  await second.close();
  relay = await relay.restart();
  await cluster.settled();
  t.equal(await statusOf(relay, '/v1/streams'), 503);
  t.match(await relay.add('one', { text: 'hi' }), { seq: 1 });
  const client = await relay.connect('ada');
  const replies = await Promise.all(range(3).map(() => client.add('two', { text: 'hi' })));
  t.match(
    replies.map(({ error }) => `${error.code} ${error.message}`),
    [
      /UNAVAILABLE The storage of "two" is away/,
      /UNAVAILABLE The storage of "two" is away/,
      /UNAVAILABLE Too many calls/,
    ],
  );

  const path = `/v1/nats/processes/${(await processesOf(relay)).find(({ connected }) => !connected).id}`;
  t.equal((await relay.request('DELETE', path, { as: 'ada' })).status, 401);
  await relay.request('DELETE', path, { as: ADMIN });
  t.same(await namesAt(relay), ['one']);
});

t.test('a name that two separate stores define is written to neither', async (t) => {
  const cluster = clusterOn(t, nats, { bus: { ...bus, request_wait: '200ms' } });
  const nodes = [await cluster.allInOne(), await cluster.allInOne()];
  await cluster.settled();
  for (const node of nodes)
    await t.rejects(node.add('lobby', { text: 'hi' }), /Two storages with separate stores/);
});

t.test('an index process follows every storage, also past a lost digest, and answers alone', async (t) => {
  const [cluster, way] = [clusterOn(t, nats, { bus }), await lossyWayTo(t, nats)];
  const index = await cluster.index({ plugins: way.plugins });
  for (const name of ['one', 'two']) await cluster.storage({ streams: { [name]: CHAT } });
  const relay = await cluster.relay();
  await cluster.settled();
  const found = (total) => until(async () => (await relay.get('/v1/search?q=cat')).total === total);
  for (const name of ['one', 'two']) await relay.add(name, { text: 'cat' });
  await found(2);
  way.isLost = (subject) => subject.endsWith('.grown');
  await relay.add('one', { text: 'cat' });
  await found(3);
  t.equal((await relay.get('/v1/publishers', ADMIN)).publishers.length, 3);
  t.ok(way.lost > 0);
  await index.close();
  await cluster.settled();
  t.ok(await found(3), "a storage's own index covers every stream too");
});

t.test('all-in-one processes on PostgreSQL form a cluster, which outlasts a paused owner', async (t) => {
  const database = await (await startPostgres(t)).database();
  const cluster = clusterOn(t, nats, { database, real: true });
  await Promise.all([cluster.allInOne(), cluster.allInOne()]);
  await cluster.settled();
  const owner = await cluster.ownerOf('lobby');
  const other = [...cluster.nodes].find((node) => node !== owner);
  await other.request('PUT', '/v1/streams/room-*', { as: ADMIN, body: CHAT });
  const rooms = range(8).map((n) => `room-${n}`);
  await Promise.all(rooms.map((room) => other.add(room, { text: 'hi' })));
  t.same(await namesAt(owner), ['lobby', 'moderated', ...rooms]);

  const [client, sleeper] = [await other.connect('ada'), await owner.connect('bob')];
  for (const reader of [client, sleeper]) await reader.sub('changes', 'lobby');
  const texts = range(100).map(String);
  const replies = texts.slice(0, 50).map((text) => client.add('lobby', { text }));
  await replies[0];
  owner.child.kill('SIGSTOP');
  replies.push(...texts.slice(50).map((text) => client.add('lobby', { text })));
  t.same(
    (await Promise.all(replies)).map(({ seq }) => seq - 1),
    range(100),
  );
  owner.child.kill('SIGCONT');
  for (const reader of [client, sleeper]) t.same(textsOf(await reader.take(100)), texts);
  t.match(await sleeper.add('lobby', { text: 'awake' }), { seq: 101 });
});
