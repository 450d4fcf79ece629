import { once } from 'node:events';
import { createServer } from 'node:net';
import t from 'tap';
import { MonthManagement } from 'time-managed-data';
import { makeCertificates } from '../helpers/certificates.js';
import { tmd as command, freePort, projectWith, until } from '../helpers/process.js';
import { caughtUp } from '../helpers/publishers.js';
import { STREAMS } from '../helpers/server.js';
import { openTcp } from '../helpers/tcp.js';
import { act, followAsLinkServer, loseCursors, post, startWith } from './index-helpers.js';

const NAME = 'index-link-server';
const port = await freePort();

function startLinked(t, options = {}, { plugins, ...config } = {}) {
  return startWith(t, [], { ...config, plugins: { ...plugins, [NAME]: { port, ...options } } });
}
const holds = ({ documents }, keys) => until(() => [...documents.keys()].sort().join() === keys.join());

/** A time element that publishes `contentOf(month)`. */
function publishing(contentOf) {
  class Other extends MonthManagement {
    async ws_publisher(month) {
      return (await super.ws_publisher(month)).with(2, contentOf(month));
    }
  }
  return { plugins: { storage: { time_element: Other } } };
}

t.test(
  'a link server gets event-days months, and one that is late or back gets the present state',
  async (t) => {
    const streams = { ...STREAMS, staff: { agenda: 'chat-log', access: { read: 'member' } } };
    const first = await startLinked(t, {}, { streams });
    const link = await followAsLinkServer(t, { port });
    t.match(link.replies, Array(3).fill({ state: 'OK' }));
    await post(first, 'staff', 's', '2027-03-02');
    await post(first, 'lobby', 'a', '2027-02-01');
    await post(first, 'lobby', 'b', '2027-03-02');
    await holds(link, ['lobby-2027-02', 'lobby-2027-03']);
    t.same(link.documents.get('lobby-2027-03'), {
      ...(await first.get('/v1/streams/lobby/months/2027-03?format=event-days')),
      ...{ topic: 'add_month', _m_path: `127.0.0.1:${port}`, _tracking: 'lobby-2027-03' },
      ...{ stream: 'lobby', time_zone: 'UTC' },
    });

    link.close();
    await act(first, 'PATCH', 'lobby/entries/a', { start_time: '2027-04-01' });
    await caughtUp(first);
    const tmd = await first.restart();
    const both = [
      await followAsLinkServer(t, { port }, link.documents),
      await followAsLinkServer(t, { port }),
    ];
    for (const each of both) await holds(each, ['lobby-2027-03', 'lobby-2027-04']);
    await act(tmd, 'DELETE', 'lobby');
    for (const each of both) await holds(each, []);
  },
);

t.test(
  'months that the store lacks go even when the cursors are lost, and removals are bounded',
  async (t) => {
    const first = await startLinked(t, { max_removals: 2 });
    for (const month of [1, 2, 3]) await post(first, 'lobby', `m${month}`, `2027-0${month}-01`);
    await caughtUp(first);
    await caughtUp(await loseCursors(first, { streams: {} }));
    const client = await openTcp(t, { port });
    await client.sub('add_month', 'here');
    await client.sub('remove_month', 'here');
    t.same(
      (await client.take(2)).map(({ topic, _tracking }) => `${topic} ${_tracking}`),
      ['remove_month lobby-2027-02', 'remove_month lobby-2027-03'],
    );
  },
);

t.test("a time element's own content goes as it is, on topics of the config, over TLS", async (t) => {
  const { ca, server, client, untrusted } = await makeCertificates();
  const tls = { cert: server.cert, key: server.key, ca: ca.cert };
  const contents = { '2027-01': { title: 'a}{b ö😀', _response_id: 1, topic: 'x' }, '2027-02': 'plain' };
  const options = { tls, asset_type: 'calendar', pub_topic: 'put', unpub_topic: 'take' };
  const tmd = await startLinked(
    t,
    options,
    publishing(({ month }) => contents[month]),
  );
  for (const month in contents) await post(tmd, 'lobby', month, `${month}-01`);
  const preloaded = { client_key: client.pem.key, client_cert: client.pem.cert, server_cert: ca.pem.cert };
  const link = await followAsLinkServer(t, { port, tls: { preloaded } }, new Map(), [
    'put_calendar',
    'take_calendar',
  ]);
  await holds(link, ['lobby-2027-01', 'lobby-2027-02']);
  t.match([...link.documents.values()], [{ title: 'a}{b ö😀', stream: 'lobby' }, { content: 'plain' }]);
  for (const pem of [{}, untrusted.pem]) {
    await t.rejects(
      openTcp(t, { port, tls: { ca: ca.pem.cert, ...pem } }).then((other) => other.sub('put_calendar', 'p')),
    );
  }
});

t.test('a reader that stalls is cut off alone', async (t) => {
  const large = publishing(() => ({ text: 'x'.repeat(1 << 19) }));
  const tmd = await startLinked(t, { timeout: '1500ms' }, large);
  await post(tmd, 'lobby', 'a', '2027-01-01');
  await caughtUp(tmd);
  const [slow, healthy] = [await openTcp(t, { port }), await openTcp(t, { port })];
  await healthy.sub('add_month', 'here');
  slow.socket.pause();
  for (let n = 0; n < 32; n++) slow.send({ _ps_op: 'sub', topic: 'add_month', _m_path: `p${n}` });
  await until(() => tmd.logs.some((line) => line.includes('has not read what is waiting')));
  slow.socket.resume();
  await slow.closed;
  await post(tmd, 'lobby', 'b', '2027-02-01');
  t.match(await healthy.take(2), [{ _tracking: 'lobby-2027-01' }, { _tracking: 'lobby-2027-02' }]);
});

t.test('bad input gets an error, and connections and subscriptions are bounded', async (t) => {
  await startLinked(t, { timeout: '1s', max_connections: 2 });
  const [client, idle] = [await openTcp(t, { port }), await openTcp(t, { port })];
  await t.rejects(openTcp(t, { port }).then((third) => third.sub('add_month', 'p')));
  t.match(await client.pub('add_month', 'p'), { state: 'ERR', error: { code: 'INVALID' } });
  const replies = await Promise.all(Array.from({ length: 33 }, (_, n) => client.sub('add_month', `p${n}`)));
  t.match(replies.slice(-2), [{ state: 'OK' }, { error: { code: 'TOO_LARGE' } }]);
  await client.call({ _ps_op: 'unsub', topic: 'add_month', _m_path: 'p0' });
  t.match(await client.sub('add_month', 'another'), { state: 'OK' });
  await idle.closed;
  client.send('{nonsense}');
  t.match(await client.next(), { error: { message: 'A message is not JSON.' } });
  await client.closed;
});

t.test('it keeps to loopback, names a port that is taken, and opens none for a command', async (t) => {
  await t.rejects(startLinked(t, { host: '0.0.0.0' }), /host: anyone who reaches 0.0.0.0/);
  const other = createServer();
  await once(other.listen(port, '127.0.0.1'), 'listening');
  t.teardown(() => other.close());
  await t.rejects(startLinked(t), /cannot listen on port \d+ of 127.0.0.1 \(EADDRINUSE\)/);
  const cwd = projectWith({ server: { port: await freePort() }, plugins: { [NAME]: { port } } });
  t.match(await command(['reindex', NAME], { cwd }), { code: 0, stdout: /up to date/ });
});
