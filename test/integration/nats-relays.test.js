import { connect } from 'nats';
import t from 'tap';
import { clusterOn } from '../helpers/cluster.js';
import { startNats } from '../helpers/nats.js';
import { until } from '../helpers/process.js';
import { startRedis } from '../helpers/redis.js';
import { ADMIN } from '../helpers/server.js';

t.setTimeout(120_000);
const nats = await startNats(t, { max_payload: 16_384 });
const bus = { heartbeat: '200ms' };
const range = (count) => [...Array(count).keys()];
const numbersOf = (messages, from) => messages.flatMap((message) => (message.from === from ? message.n : []));

async function startRelays(t, count, config, server = nats) {
  const cluster = clusterOn(t, server, { bus });
  const relays = await Promise.all(range(count).map(() => cluster.relay(config)));
  await cluster.settled();
  return { cluster, relays };
}

async function subscriber(relay, topic, path, as = 'reader', fields = {}) {
  const client = await relay.connect(as);
  const reply = await client.sub(topic, path, fields);
  if (reply.state !== 'OK') throw new Error(JSON.stringify(reply));
  return Object.assign(client, { reply });
}

t.test("a plain topic gives one copy each on every relay, in each sender's order", async (t) => {
  const { relays } = await startRelays(t, 3);
  const clients = await Promise.all(relays.map((relay) => subscriber(relay, 'a.*', '>')));
  const bystander = await subscriber(relays[2], '*.*', '>');
  const padOf = (n) => 'é'.repeat(n === 100 ? 300_000 : 0);
  await Promise.all(
    range(200).flatMap((n) =>
      [0, 1].map((from) => clients[from].pub('a.*', '>', { from, n, pad: padOf(n) })),
    ),
  );
  for (const client of clients) {
    const messages = await client.take(400);
    t.same([numbersOf(messages, 0), numbersOf(messages, 1)], [range(200), range(200)]);
    t.ok(messages.every(({ n, pad }) => pad === padOf(n)));
    t.same(await client.drain(), []);
  }
  t.same(await bystander.drain(), []);
});

t.test(
  'a late subscriber on any relay gets the window, then live messages, with no gap or repeat',
  async (t) => {
    const { relays } = await startRelays(t, 3, {
      plugins: { relay: { rate_limit: false, recent: { messages: 1000 } } },
    });
    const senders = [await relays[0].connect('ada'), await relays[1].connect('bob')];
    const late = [];
    await Promise.all(
      senders.map(async (sender, from) => {
        for (const n of range(150)) {
          await sender.pub('news', 'p', { from, n });
          if (from === 0 && n % 25 === 10) late.push(subscriber(relays[2 - (late.length % 3)], 'news', 'p'));
        }
      }),
    );
    for (const client of await Promise.all(late)) {
      const messages = [...(await client.take(300)), ...(await client.drain())];
      t.same([numbersOf(messages, 0), numbersOf(messages, 1)], [range(150), range(150)]);
    }
  },
);

t.test("the window has the newest messages of all relays, a stopped one's too", async (t) => {
  const { cluster, relays } = await startRelays(t, 3, { plugins: { relay: { recent: { messages: 4 } } } });
  const witness = await subscriber(relays[1], 'news', 'p');
  const sender = await relays[0].connect('ada');
  for (const n of range(6)) await sender.pub('news', 'p', { from: 0, n });
  await witness.take(6);
  await relays[0].close();
  await cluster.settled();
  await witness.pub('news', 'p', { from: 0, n: 6 });
  t.same(numbersOf(await (await subscriber(relays[2], 'news', 'p')).drain(), 0), [3, 4, 5, 6]);
  t.same(await (await subscriber(relays[2], 'news', 'p', 'bob', { recent: false })).drain(), []);
});

t.test('relays that share Redis keep their own saved windows', async (t) => {
  const keyv = { adapter: '@keyv/redis', url: (await startRedis(t)).url };
  const { cluster, relays } = await startRelays(t, 2, { plugins: { keyv } });
  for (const [from, relay] of relays.entries()) await (await relay.connect('ada')).pub('news', 'p', { from });
  for (const relay of relays) await relay.close();
  const again = [await relays[0].restart(), await relays[1].restart()];
  await cluster.settled();
  for (const relay of again) {
    const window = await (await subscriber(relay, 'news', 'p')).drain();
    t.same(window.map(({ from }) => from).sort(), [0, 1]);
  }
});

t.test('optimistic requests and slot publications reach other relays once', async (t) => {
  const { cluster, relays } = await startRelays(t, 2);
  await cluster.storage({ streams: { quick: { agenda: 'chat-log', optimistic: true } } });
  await cluster.settled();
  const far = await subscriber(relays[1], 'add-data', 'quick', 'ada');
  const near = await relays[0].connect('ada');
  const first = await near.add('quick', { text: 'hi' }, { request_id: 'r1' });
  const relayed = await far.next();
  t.match(relayed, { _tracking: first.entry.id, slot_req: { text: 'hi' } });
  t.notMatch(JSON.stringify(relayed), /r1"/);
  t.match(await far.add('quick', { text: 'hi' }, { request_id: 'r1' }), { seq: 1 });
  t.same(await far.drain(), [], 'also when it is sent again through another relay');

  await far.sub('publish-calendar', 'quick');
  const slots = [{ label: 'hours', from: '2027-01-01', opens: '09:00', closes: '17:00' }];
  t.match(await (await relays[0].connect(ADMIN)).pub('publish-calendar', 'quick', { slots }), {
    state: 'OK',
  });
  t.match(await far.next(), { topic: 'publish-calendar', slots });
  t.same(await far.drain(), []);
});

t.test("one user on two relays is one join, and a dead relay's users leave", async (t) => {
  const { cluster, relays } = await startRelays(t, 2);
  const doomed = await clusterOn(t, nats, { bus: { ...bus, prefix: cluster.prefix }, real: true }).relay();
  const watcher = await subscriber(relays[0], 'presence', 'room', 'wes');
  const tabs = [await subscriber(relays[1], 'presence', 'room', 'ada')];
  tabs.push(await subscriber(doomed, 'presence', 'room', 'ada'));
  const bob = await subscriber(doomed, 'presence', 'room', 'bob');
  t.same(bob.reply.present.sort(), ['ada', 'bob', 'wes']);
  const steps = async (count) => (await watcher.take(count)).map(({ op, ucwid }) => `${op} ${ucwid}`);
  t.same(await steps(2), ['join ada', 'join bob']);
  await doomed.kill();
  t.same(await steps(1), ['leave bob']);
  t.same(await watcher.drain(), []);
  tabs[0].ws.close();
  t.same(await steps(1), ['leave ada']);
});

t.test('presence and windows catch up with what happened while NATS was down', async (t) => {
  const server = await startNats(t);
  const { cluster, relays } = await startRelays(t, 2, {}, server);
  const watcher = await subscriber(relays[0], 'presence', 'room', 'wes');
  await subscriber(relays[0], 'news', 'p');
  const ada = await subscriber(relays[1], 'presence', 'room', 'ada');
  await watcher.next();
  await server.stop();
  await ada.call({ _ps_op: 'unsub', topic: 'presence', _m_path: 'room' });
  const bob = await subscriber(relays[1], 'presence', 'room', 'bob');
  await bob.pub('news', 'p', { n: 1 });
  await server.start();
  t.match(await watcher.take(2), [
    { op: 'leave', ucwid: 'ada' },
    { op: 'join', ucwid: 'bob' },
  ]);
  await cluster.settled();
  t.match(await (await subscriber(relays[0], 'news', 'p')).drain(), [{ n: 1 }]);
});

t.test('a relay receives only what its clients subscribe to', async (t) => {
  const { cluster, relays } = await startRelays(t, 2);
  await cluster.storage();
  await cluster.settled();
  const report = async () => {
    const { connections } = await nats.monitor('/connz?subs=1');
    return connections.find(({ name }) => name?.endsWith(relays[1].dataDir));
  };
  const interests = async () =>
    (await report()).subscriptions_list
      .flatMap((subject) => /\.((stream|topic|grown).*)/.exec(subject)?.[1] ?? [])
      .sort();
  const reader = await subscriber(relays[1], 'changes', 'moderated');
  await reader.sub('quiet', 'p');
  t.same(await interests(), ['stream.moderated', 'topic.p.quiet']);

  const spy = await connect({ servers: nats.url });
  t.teardown(() => spy.close());
  let total = 0;
  spy.subscribe(`${cluster.prefix}.>`, { callback: (_, { data }) => (total += data.length) });
  await spy.flush();
  const before = (await report()).out_bytes;
  const writer = await relays[0].connect('ada');
  const text = 'x'.repeat(2000);
  await Promise.all(
    range(200).flatMap(() => [writer.add('lobby', { text }), writer.pub('loud', 'p', { text })]),
  );
  await until(() => total > 1_600_000);
  t.ok((await report()).out_bytes - before < 20_000);

  reader.ws.close();
  await until(async () => (await interests()).length === 0);
});
