import { existsSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { ADD_DATA_EVENT_TOPIC, DATA_EVENT_DROP_TOPIC, FILTER_ACCEPTED_TOPIC } from 'time-managed-data';
import { startServer } from '../helpers/server.js';

t.test('with no link it is a pub/sub server, and the data topics are plain', async (t) => {
  const tmd = await startServer(t, { preset: 'relay-only' });
  const [sender, reader] = [await tmd.connect('ada'), await tmd.connect()];
  for (const topic of ['typing', ADD_DATA_EVENT_TOPIC, DATA_EVENT_DROP_TOPIC, FILTER_ACCEPTED_TOPIC]) {
    await reader.sub(topic, 'anywhere');
    t.hasStrict(await sender.pub(topic, 'anywhere', { n: 1 }), { state: 'OK' });
    t.hasStrict(await reader.next(), { topic, _m_path: 'anywhere', n: 1 });
  }
  const late = await (await tmd.restart()).connect();
  await late.sub(ADD_DATA_EVENT_TOPIC, 'anywhere');
  t.hasStrict(await late.next(), { n: 1 }, 'the recent window outlasts a restart');
});

t.test('it is ready, and has no streams, no link and no store', async (t) => {
  const tmd = await startServer(t, { preset: 'relay-only' });
  t.equal((await tmd.request('GET', '/readyz')).status, 200);
  for (const path of ['/v1/streams', '/v1/link']) t.equal((await tmd.request('GET', path)).status, 404);
  t.match(await (await tmd.connect()).sub('changes', 'lobby'), { error: { code: 'NOT_FOUND' } });
  t.notOk(existsSync(join(tmd.dataDir, 'store.db')));
});
