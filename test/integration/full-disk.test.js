/** The data folder is a small file system of its own, mounted in a namespace that ends with the server. Linux only. */

import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { projectWith, startProcess, until } from '../helpers/process.js';
import { caughtUp } from '../helpers/publishers.js';
import { ADMIN } from '../helpers/server.js';

const MOUNT = 'mkdir tmd-data && mount -t tmpfs -o size=24m none tmd-data && exec "$@"';

t.test('a full disk gives errors and no false OK, and the server recovers when space returns', async (t) => {
  const streams = { lobby: { agenda: 'chat-log' }, sensors: { agenda: 'data-logger' } };
  const cwd = projectWith({
    streams,
    plugins: { relay: { rate_limit: false }, publishers: { max_backoff: '200ms', max_attempts: 2 } },
  });
  const tmd = await startProcess(t, cwd, {
    wrapper: ['unshare', '--map-root-user', '--mount', 'sh', '-c', MOUNT, 'sh'],
  });
  const ballast = join(`/proc/${tmd.child.pid}/cwd/tmd-data/ballast`);
  const [ada, reader] = [await tmd.connect('ada'), await tmd.connect()];
  await reader.sub('changes', 'lobby');
  const kept = [];
  const post = async (n) => {
    const reply = await ada.add(
      'lobby',
      { text: `message ${n}`, pad: 'x'.repeat(20_000) },
      { request_id: `r${n}` },
    );
    if (reply.state === 'OK') kept.push(`message ${n}`);
    return reply;
  };
  await post(0);
  t.throws(() => writeFileSync(ballast, Buffer.alloc(32 << 20)), { code: 'ENOSPC' });

  const replies = [];
  for (let n = 1; n <= 100; n++) replies.push(await post(n));
  t.match(replies.at(-1), { state: 'ERR', error: { code: 'UNAVAILABLE', message: /disk is full/ } });
  t.equal(
    (await tmd.request('POST', '/write?db=sensors', { as: ADMIN, body: `m v="${'x'.repeat(60_000)}"` }))
      .status,
    503,
  );
  t.match(await ada.pub('news', 'p', { still: 'relaying' }), { state: 'OK' });
  const stored = async () => (await tmd.entries('lobby')).map(({ data }) => data.text);
  t.same(await stored(), kept);
  t.equal((await tmd.request('GET', '/readyz')).status, 503);

  rmSync(ballast);
  await until(async () => (await tmd.request('GET', '/readyz')).status === 200);
  for (const [at, { state }] of replies.entries())
    if (state !== 'OK') t.equal((await post(at + 1)).state, 'OK');
  t.same(await stored(), kept);
  t.same(
    (await reader.take(101)).map(({ entry }) => entry.data.text),
    kept,
  );
  await caughtUp(tmd);
  t.equal((await tmd.get('/v1/search?q=message')).total, 101);
  t.equal(await tmd.kill('SIGTERM'), 0);
});
