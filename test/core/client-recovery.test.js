import t from 'tap';
import { startServer } from '../helpers/server.js';
import { clientOf, collector, numbered, reaches, startProxy, stored, texts } from './client-helpers.js';

t.test('a lost reply', async (t) => {
  const server = await startServer(t);
  const proxy = await startProxy(t, server.url);
  const client = clientOf(t, proxy.url);
  const statuses = collector();
  client.on('status', statuses);
  proxy.dropAt = /"entry"/;
  const fields = { text: 'once' };
  const write = client.stream('lobby').add(fields);
  fields.text = 'changed since';
  t.equal((await write).seq, 1);
  t.same(await stored(server), ['once']);
  t.same(statuses.all, ['online', 'offline', 'online']);
});

t.test('a resume that is cut off goes on from the last change, not from the head', async (t) => {
  const server = await startServer(t, { plugins: { relay: { rate_limit: false } } });
  const proxy = await startProxy(t, server.url);
  const client = clientOf(t, proxy.url);
  const heard = texts();
  await client.stream('lobby').subscribe(heard).ready;
  proxy.isDown = true;
  proxy.cut();
  const sent = numbered(2500);
  const writer = clientOf(t, server.url, { ucwid: 'bob', maxPending: 2500, maxInFlight: 256 }).stream(
    'lobby',
  );
  await Promise.all(sent.map((text) => writer.add({ text })));
  // In the second page of the replay.
  Object.assign(proxy, { isDown: false, dropAt: /"m15\d\d"/ });
  t.same(await heard.count(2500), sent);
  t.equal(proxy.dropAt, undefined);
});

t.test('a dead link is noticed', async (t) => {
  const server = await startServer(t);
  const proxy = await startProxy(t, server.url);
  const heard = texts();
  await clientOf(t, proxy.url, { heartbeatMs: 150 }).stream('lobby').subscribe(heard).ready;
  proxy.freeze();
  await server.add('lobby', { text: 'meanwhile' });
  t.same(await heard.count(1), ['meanwhile']);
});

t.test('writes keep their order under a rate limit', async (t) => {
  const server = await startServer(t, { plugins: { relay: { rate_limit: { per_second: 100, burst: 2 } } } });
  const lobby = clientOf(t, server.url).stream('lobby');
  const heard = texts();
  lobby.subscribe(heard, { since: 0 });
  const sent = numbered(40);
  await Promise.all(sent.map((text) => lobby.add({ text })));
  t.same(await heard.count(40), sent);
});

t.test('a message that is too large fails alone', async (t) => {
  const server = await startServer(t, { plugins: { relay: { max_frame_bytes: 1000 } } });
  for (const maxInFlight of [1, 8]) {
    const client = clientOf(t, server.url, { ucwid: 'ada', maxInFlight });
    // The second has the fewer characters, and the more bytes.
    const sent = ['a'.repeat(700), '€'.repeat(400), 'c'.repeat(700), 'd'.repeat(3_000_000), 'e'];
    const results = await Promise.allSettled(sent.map((text) => client.stream('lobby').add({ text })));
    t.same(
      results.map(({ reason }) => reason?.code ?? 'OK'),
      ['OK', 'TOO_LARGE', 'OK', 'TOO_LARGE', 'OK'],
    );
    await t.rejects(client.topic('t', 'p').publish({ text: 'x'.repeat(2000) }), { code: 'TOO_LARGE' });
  }
  t.equal((await stored(server)).map((text) => text[0]).join(''), 'aceace');
});

t.test('plain messages are neither sent nor heard twice', async (t) => {
  const server = await startServer(t);
  const proxy = await startProxy(t, server.url);
  const [client, direct] = [clientOf(t, proxy.url), clientOf(t, server.url)];
  const [topic, witness] = [client, direct].map((each) => each.topic('typing', 'lobby'));
  const [heard, witnessed] = [collector(({ n }) => n), collector(({ n }) => n)];
  await witness.publish({ n: 1 });
  await witness.subscribe(witnessed, { recent: false }).ready;
  topic.subscribe(heard);
  t.same(await heard.count(1), [1]);
  proxy.dropAt = /_response_id/;
  const back = reaches(client, 'online');
  await t.rejects(client.topic('other', 'lobby').publish({ n: 0 }), {
    code: 'UNAVAILABLE',
    details: { sent: true },
  });
  await back;
  await topic.publish({ n: 2, guest_token: 'not for the client' });
  t.same(await heard.count(2), [1, 2]);
  t.same(await witnessed.count(1), [2]);
  await direct.topic('other', 'lobby').subscribe(witnessed).ready;
  await direct.topic('other', 'lobby').publish({ n: 3 });
  t.same(await witnessed.count(3), [2, 0, 3]);
  t.equal((await client.streams()).length, 2, 'a token in a publication is not taken up');
});

t.test('the queue has a bound and a timeout', async (t) => {
  const server = await startServer(t);
  const proxy = await startProxy(t, server.url);
  proxy.isDown = true;
  const client = clientOf(t, proxy.url, { ucwid: 'ada', maxPending: 2, timeoutMs: 100 });
  const lobby = client.stream('lobby');
  const results = await Promise.allSettled([...numbered(3).map((text) => lobby.add({ text })), lobby.info()]);
  const late = { code: 'UNAVAILABLE', message: /timeoutMs/ };
  t.match(
    results.map(({ reason }) => reason),
    [{ ...late, details: { sent: false, request_id: String } }, late, { message: /maxPending/ }, late],
  );
  proxy.isDown = false;
  await lobby.subscribe(() => {}).ready;
  t.same(await stored(server), [], 'what has timed out is not sent later');
});
