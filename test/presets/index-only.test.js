import t from 'tap';
import { searchContract } from '../contracts/search.js';
import {
  indexConfig,
  indexesLinked,
  linked,
  startIndex,
  startLinked,
  startRelay,
  startStorage,
} from '../helpers/linked.js';
import { freePort, projectWith, startProcess, tmd as cli, until } from '../helpers/process.js';
import { caughtUp, QUICK } from '../helpers/publishers.js';
import { ADMIN, ADMIN_TOKEN } from '../helpers/server.js';

const CHAT = { agenda: 'chat-log' };
const WITH_INDEX = { publishers: QUICK };
const NO_INDEX = { 'index-search': false };

async function found(tmd, as) {
  const { hits } = await tmd.get('/v1/search?q=word&order=oldest&limit=1000', as);
  return hits.map(({ entry }) => entry);
}
const texts = async (tmd, as) => (await found(tmd, as)).map(({ data }) => data.text);

/** Until a new index has been able to list the streams, it shows an error and no lag. */
async function following(relay) {
  await indexesLinked(relay, 1);
  await until(async () => (await relay.get('/v1/publishers', ADMIN)).publishers.every(({ error }) => !error));
  await caughtUp(relay);
}

searchContract(t, async (t, config) => {
  const tmd = await startLinked(t, { ...config, plugins: NO_INDEX });
  await startIndex(t, tmd.url);
  await following(tmd);
  return tmd;
});

t.test('with an index in each storage, a search names its stream', async (t) => {
  const relay = await startRelay(t);
  for (const name of ['a', 'b']) {
    await linked(startStorage(t, relay.url, { streams: { [name]: CHAT } }));
    await relay.add(name, { text: `word of ${name}` });
  }
  await caughtUp(relay);
  t.match(await relay.get('/v1/search?q=word&stream=b'), { total: 1, hits: [{ stream: 'b' }] });
  await t.rejects(texts(relay), /400.*Name a stream/);
  await startIndex(t, relay.url);
  await following(relay);
  t.same(await texts(relay), ['word of a', 'word of b']);
});

t.test('started first, it catches up, and without the relay answers under the last rules', async (t) => {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  let index = await startIndex(t, url, { plugins: WITH_INDEX });
  await startStorage(t, url, { plugins: NO_INDEX });
  let relay = await startRelay(t, { server: { port } });
  await linked(index);
  const define = (read) =>
    relay.request('PUT', '/v1/streams/news', { as: ADMIN, body: { ...CHAT, access: { read } } });
  await define('guest');
  await relay.add('lobby', { text: 'word for all' });
  await relay.add('news', { text: 'word for members' });
  await following(relay);
  t.same(await texts(index), ['word for all', 'word for members']);
  await define('member');
  t.same(await texts(relay), ['word for all'], 'a new rule holds from its answer on');

  await relay.close();
  index = await index.restart();
  t.equal((await index.request('GET', '/readyz')).status, 200);
  t.same(await texts(index), ['word for all']);
  t.same(await texts(index, 'ada'), ['word for all', 'word for members']);

  relay = await relay.restart();
  await relay.add('lobby', { text: 'word again' });
  await until(async () => (await texts(index)).length === 2);
  t.same(await texts(index), ['word for all', 'word again']);
});

t.test('after SIGKILL, and after a stall, its search equals the store', async (t) => {
  const tmd = await startLinked(t, { plugins: NO_INDEX });
  const folder = projectWith(indexConfig(tmd.url, { plugins: WITH_INDEX }));
  let serial = 0;
  const write = (count) =>
    Promise.all(Array.from({ length: count }, () => tmd.add('lobby', { text: `word ${serial++}` })));
  async function churn() {
    await write(60);
    const changes = (await tmd.entries('lobby')).map(({ id }, at) => {
      const path = `/v1/streams/lobby/entries/${id}`;
      if (at % 5 === 0) return tmd.request('DELETE', path, { as: ADMIN });
      if (at % 7 === 0) return tmd.request('PATCH', path, { as: 'ada', body: { text: `word ${serial++}` } });
    });
    t.same([...new Set((await Promise.all(changes)).filter(Boolean).map(({ status }) => status))], [200]);
  }
  async function compare(index, message) {
    await following(tmd);
    const byId = (entries) => entries.sort((a, b) => a.id.localeCompare(b.id));
    const stored = byId(await tmd.entries('lobby'));
    t.same(
      [await found(tmd), await found(index)].map(byId),
      [stored, stored],
      `${message}: ${stored.length} entries`,
    );
  }

  let index = await startProcess(t, folder);
  await write(40);
  await compare(index, 'live');
  await Promise.all([write(40), index.kill()]);
  await churn();
  t.equal((await tmd.request('GET', '/v1/search?q=word')).status, 503);
  index = await startProcess(t, folder);
  await compare(index, 'killed');

  index.child.kill('SIGSTOP');
  await churn();
  index.child.kill('SIGCONT');
  await compare(index, 'stalled');

  const rebuilt = await cli(['reindex', '--url', tmd.url], {
    cwd: projectWith(),
    env: { TMD_ADMIN_TOKEN: ADMIN_TOKEN },
  });
  t.match(rebuilt, { code: 0, stdout: /up to date/ });
  await compare(index, 'rebuilt');
  t.equal(await index.kill('SIGTERM'), 0);
});
