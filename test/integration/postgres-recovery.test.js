import t from 'tap';
import { PASSWORD, sql, startNetwork, startPostgres } from '../helpers/postgres.js';
import { freePort, projectWith, startProcess, tmd, until } from '../helpers/process.js';
import { ADMIN, startServer } from '../helpers/server.js';

t.setTimeout(180_000);
const postgres = await startPostgres(t);
const on = (url, options) => ({ plugins: { 'store-postgres': { url, ...options } } });
const post = (server, body, query = '') =>
  server.request('POST', `/v1/streams/lobby/entries${query}`, { as: ADMIN, body });
const textsOf = async (server) => (await server.entries('lobby')).map(({ data }) => data.text);
const readiness = (server, status) =>
  until(async () => (await server.request('GET', '/readyz')).status === status);

/** The next statement that has the text is carried out, but its answer is lost. */
function loseAnswer(network, text) {
  network.onSend = (bytes, { client, server }) => {
    if (!bytes.includes(text)) return false;
    network.onSend = () => false;
    server
      .unpipe(client)
      .once('data', () => client.destroy())
      .resume();
  };
}

t.test('a start that cannot work says why, and never shows the password', async (t) => {
  const url = await postgres.database();
  const newer = await postgres.database();
  await (await startServer(t, on(newer))).close();
  await sql(newer, 'UPDATE store SET format = 99');
  for (const [config, stderr] of [
    [on(url.replace(`:${postgres.port}`, `:${await freePort()}`)), /ECONNREFUSED.*is running/],
    [on(url.replace(PASSWORD, `${PASSWORD}x`)), /password authentication failed/],
    [on(url.replace(PASSWORD, `${PASSWORD}#/`)), /url.*percent-encoded/],
    [on(url, { lease: '2h' }), /lease.*from 1s to 1h/],
    [on(newer), /format 99, from a newer release/],
    [on(await postgres.database(`TEMPLATE template0 ENCODING 'LATIN1'`)), /encoding LATIN1/],
  ]) {
    const result = await tmd(['start', '--port', '0'], { cwd: projectWith(config) });
    t.match(result, { code: 1, stderr });
    t.notMatch(result.stdout + result.stderr, PASSWORD);
  }
});

t.test('processes that start together on an empty database make one store', async (t) => {
  const url = await postgres.database();
  await Promise.all([1, 2, 3].map(() => startServer(t, on(url))));
  t.same(await sql(url, 'SELECT format, (SELECT count(*) FROM members) FROM store'), [
    { format: 1, count: 3 },
  ]);
});

t.test('after SIGKILL, the same data folder takes its leases straight back', async (t) => {
  const cwd = projectWith(on(await postgres.database(), { lease: '1h' }));
  const first = await startProcess(t, cwd);
  await first.add('lobby', { text: 'before' });
  await first.kill();
  const second = await startProcess(t, cwd);
  await second.add('lobby', { text: 'after' });
  t.strictSame(await textsOf(second), ['before', 'after']);
});

for (const signal of ['SIGKILL', 'SIGSTOP']) {
  t.test(`another process takes over after ${signal}`, async (t) => {
    const config = on(await postgres.database(), { lease: '3s' });
    const first = await startProcess(t, projectWith(config));
    await first.add('lobby', { text: 'first' });
    first.child.kill(signal);
    const second = await startServer(t, config);
    await until(async () => (await post(second, { text: 'second' })).status === 201);
    t.strictSame(await textsOf(second), ['first', 'second']);
    if (signal === 'SIGKILL') return;
    await second.close();
    first.child.kill('SIGCONT');
    await until(async () => (await post(first, { text: 'third' })).status === 201);
    t.strictSame(await textsOf(first), ['first', 'second', 'third']);
  });
}

t.test('a subscriber gets a change whose answer was lost, with no write after it', async (t) => {
  const network = await startNetwork(t, await postgres.database());
  const server = await startServer(t, on(network.url, { lease: '1h' }));
  const reader = await server.connect('bo');
  await reader.sub('changes', 'lobby');
  loseAnswer(network, 'op":"published');
  const lose = network.onSend;
  let isCut = false;
  // The writer's first attempt to find out fails too.
  network.onSend = (bytes, link) => {
    if (lose(bytes, link) === false) return false;
    network.onSend = (bytes, { client }) =>
      !isCut && bytes.includes('void_attempts') && (isCut = client.destroy());
  };
  t.equal((await post(server, { text: 'unanswered' })).status, 503);
  t.match(await reader.next(), { seq: 1, entry: { data: { text: 'unanswered' } } });
  t.ok(isCut);
});

t.test('a plan whose answer was lost still runs', async (t) => {
  const network = await startNetwork(t, await postgres.database());
  let now = Date.UTC(2030, 0);
  const server = await startServer(t, on(network.url, { lease: '1h' }), { clock: () => now });
  loseAnswer(network, 'planned text');
  t.equal((await post(server, { text: 'planned text' }, '?at=2030-01-02')).status, 503);
  await until(async () => (now += 86_400_000) && (await textsOf(server)).length > 0);
  t.strictSame(await textsOf(server), ['planned text']);
});

t.test('a plan is not used up by a read that fails', async (t) => {
  const network = await startNetwork(t, await postgres.database());
  let now = Date.UTC(2030, 0);
  const server = await startServer(t, on(network.url, { lease: '1h' }), { clock: () => now });
  await post(server, { text: 'planned', _tracking: 'wanted-id' }, '?at=2030-01-02');
  let isCut = false;
  network.onSend = (bytes, { client }) => !isCut && bytes.includes('wanted-id') && (isCut = client.destroy());
  await until(async () => (now += 86_400_000) && (await textsOf(server)).length > 0);
  t.ok(isCut);
});

t.test('a removal whose answer was lost shows, and the stream takes writes', async (t) => {
  const network = await startNetwork(t, await postgres.database());
  const server = await startServer(t, on(network.url, { lease: '1h' }));
  await server.add('lobby', { text: 'old' });
  loseAnswer(network, 'redefines');
  t.equal((await server.request('DELETE', '/v1/streams/lobby', { as: ADMIN })).status, 503);
  t.equal((await server.add('lobby', { text: 'new' })).seq, 1);
});

t.test('everything recovers by itself after PostgreSQL has been away for longer than a lease', async (t) => {
  const url = await postgres.database();
  const server = await startServer(t, on(url, { lease: '2s' }));
  const reader = await server.connect('bo');
  await reader.sub('changes', 'lobby');
  await server.add('lobby', { text: 'before' });
  await postgres.stop();
  await readiness(server, 503);
  const refused = await post(server, { text: 'refused' });
  t.equal(refused.status, 503);
  t.notMatch(refused.text + (await server.request('GET', '/readyz')).text, '127.0.0.1');
  await until(async () => /moving/.test((await post(server, { text: 'refused' })).text));
  t.equal((await server.request('GET', '/v1/streams')).status, 503, 'and not an empty list');
  await postgres.start();
  await readiness(server, 200);
  await until(async () => (await post(server, { text: 'after' })).status === 201);
  t.strictSame(await textsOf(server), ['before', 'after']);
  t.match([await reader.next(), await reader.next()], [{ seq: 1 }, { seq: 2 }]);
  t.match(server.logs.join(), /PostgreSQL is away.*PostgreSQL is back/s);
  t.notMatch(server.logs.join(), PASSWORD);
});
