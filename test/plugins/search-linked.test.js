import t from 'tap';
import { indexesLinked, linked, startIndex, startRelay, startStorage } from '../helpers/linked.js';
import { until } from '../helpers/process.js';
import { ADMIN } from '../helpers/server.js';
import { ask, search } from './search-helpers.js';

t.test('an index in a process without storage answers, and follows changes of access', async (t) => {
  const relay = await startRelay(t);
  await linked(startStorage(t, relay.url, { plugins: { 'index-search': false } }));
  const index = await startIndex(t, relay.url, { plugins: { 'index-search': {} } });
  await indexesLinked(relay, 1);
  const define = (access) =>
    relay.request('PUT', '/v1/streams/club', { as: ADMIN, body: { agenda: 'chat-log', access } });
  await define({ read: 'guest' });
  await relay.add('club', { text: 'far away' });
  await until(async () => (await search(relay, 'far')).total === 1);
  t.match(await search(index, 'far'), { hits: [{ stream: 'club' }] });

  await define({ read: 'member' });
  t.match(await search(relay, 'far'), { total: 0 });
  t.match(await search(relay, 'far', 'ada'), { total: 1 });
  t.equal((await ask(relay, { q: 'far', stream: 'club' })).status, 401);
  t.equal((await ask(relay, { q: 'far', stream: 'nowhere' })).status, 404);
});
