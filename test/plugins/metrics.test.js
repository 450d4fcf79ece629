import { readFileSync } from 'node:fs';
import t from 'tap';
import { ADMIN, startServer } from '../helpers/server.js';

t.test('metrics count what happened, and the manual lists them all', async (t) => {
  const tmd = await startServer(t);
  const [ada, bob] = [await tmd.connect('ada'), await tmd.connect()];
  for (const client of [ada, bob]) await client.sub('changes', 'lobby');
  await ada.add('lobby', { text: 'x' });
  await bob.next();
  const { text } = await tmd.request('GET', '/metrics');
  for (const line of [
    'connections 2',
    'subscriptions 2',
    'messages_received_total 3',
    'deliveries_total 2',
    'changes_total 1',
    'commit_seconds_count 1',
    'waiting_requests 0',
  ]) {
    t.ok(text.includes(`\ntmd_${line}\n`), line);
  }
  const manual = readFileSync(new URL('../../docs/metrics.md', import.meta.url), 'utf8');
  t.same(
    [...text.matchAll(/# TYPE (tmd_\w+)/g)].filter(([, name]) => !manual.includes(`\`${name}\``)),
    [],
  );
});

t.test('a scraper behind a proxy needs a token', async (t) => {
  const tmd = await startServer(t, {
    plugins: { metrics: { token: 'scraper' }, session: { allow_remote: true } },
  });
  const statusAs = async (as) =>
    (await tmd.request('GET', '/metrics', { as, headers: { 'x-forwarded-for': '192.0.2.1' } })).status;
  t.same(
    [
      await statusAs(),
      await statusAs({ token: 'wrong' }),
      await statusAs({ token: 'scraper' }),
      await statusAs(ADMIN),
    ],
    [401, 401, 200, 200],
  );
});
