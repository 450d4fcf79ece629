import { once } from 'node:events';
import { existsSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { shardOf } from 'time-managed-data';
import { clusterOn, processesOf } from '../helpers/cluster.js';
import { startNats } from '../helpers/nats.js';
import { sql, startPostgres } from '../helpers/postgres.js';
import { until } from '../helpers/process.js';
import { startRedis } from '../helpers/redis.js';
import { ADMIN, tempFolder } from '../helpers/server.js';
import { checkWorkload, Workload, WORKLOAD_STREAMS } from '../helpers/workload.js';

const FREEZE = fileURLToPath(new URL('../fixtures/freeze.mjs', import.meta.url));
const LONG = { timeout: 400_000 };

t.setTimeout(900_000);
const [nats, postgres] = await Promise.all([startNats(t), startPostgres(t)]);

/** Notes in the table `fenced` whom the fence would refuse. Unless `enforced`, they write all the same. */
const watchedFence = (enforced) => `
  CREATE TABLE fenced (shard int, token bigint);
  ALTER FUNCTION fence RENAME TO real_fence;
  CREATE FUNCTION fence(_shard int, _token bigint, _after bigint, _seq bigint) RETURNS text LANGUAGE plpgsql AS $$
  DECLARE _refusal text := real_fence(_shard, _token, _after, _seq);
  BEGIN
    IF _refusal IS NOT NULL THEN INSERT INTO fenced VALUES (_shard, _token); END IF;
    RETURN CASE WHEN ${enforced} THEN _refusal END;
  END $$`;

/** Two relays and two storage processes, with every default, under load. */
async function loadedCluster(t) {
  const [database, file] = [await postgres.database(), join(tempFolder(), 'freeze')];
  const cluster = clusterOn(t, nats, { database, real: true });
  const storage = { streams: WORKLOAD_STREAMS, plugins: { [FREEZE]: { file }, 'index-search': false } };
  const relay = { plugins: { relay: { rate_limit: false } } };
  const [relays] = await Promise.all([
    Promise.all([cluster.relay(relay), cluster.relay(relay)]),
    cluster.storage(storage),
    cluster.storage(storage),
  ]);
  await cluster.settled();
  const workload = new Workload(t, (n) => relays[n % 2], { pauseMs: 10 });
  const countOf = (stream) => workload.acknowledged.filter((write) => write.stream === stream).length;

  /** Resolves once every stream has taken more writes. */
  async function progress() {
    const before = Object.keys(WORKLOAD_STREAMS).map((stream) => [stream, countOf(stream)]);
    await until(() => before.every(([stream, count]) => countOf(stream) >= count + 5), 90_000);
  }

  /** Resolves once the commit that the owner was about to send has met the fence, under a token that is void. */
  async function pauseOwnerPastItsLease({ enforced }) {
    await sql(database, watchedFence(enforced));
    const owner = await cluster.ownerOf('office', relays[0]);
    writeFileSync(file, '');
    await until(() => !existsSync(file));
    await progress();
    owner.child.kill('SIGCONT');
    const stale =
      'SELECT FROM fenced JOIN leases USING (shard) WHERE shard = $1 AND fenced.token < leases.token';
    await until(async () => (await sql(database, stale, [shardOf('office')])).length > 0);
    await cluster.settled();
    await progress();
  }

  await progress();
  return { cluster, relays, workload, progress, pauseOwnerPastItsLease };
}

t.test(
  'a cluster loses nothing to kills, a paused owner, and restarts of NATS and PostgreSQL',
  LONG,
  async (t) => {
    const { cluster, relays, workload, progress, pauseOwnerPastItsLease } = await loadedCluster(t);
    const recover = () => cluster.settled().then(progress);

    await relays[0].kill();
    await progress();
    relays[0] = await relays[0].restart();
    await recover();

    const owner = await cluster.ownerOf('office', relays[0]);
    await owner.kill();
    const killed = Date.now();
    await progress();
    t.comment(`every stream took writes again ${Date.now() - killed} ms after its owner was killed`);
    await owner.restart();
    await recover();

    await pauseOwnerPastItsLease({ enforced: true });

    const isReady = async (node) => (await node.request('GET', '/readyz')).status === 200;
    await nats.stop();
    await until(async () => !(await isReady(relays[1])));
    await nats.start();
    await recover();

    const stranded = await cluster.ownerOf('office', relays[0]);
    await postgres.stop();
    await until(async () => !(await isReady(stranded)));
    await postgres.start();
    await recover();

    await workload.finish();
    t.comment(`${workload.acknowledged.length} writes, ${workload.retries} retries`);
    t.same(await checkWorkload(workload, relays[1]), []);
  },
);

t.test('without fencing, the checker finds what the paused owner has done', LONG, async (t) => {
  const { relays, workload, pauseOwnerPastItsLease } = await loadedCluster(t);
  await pauseOwnerPastItsLease({ enforced: false });
  await workload.finish();
  const faults = await checkWorkload(workload, relays[1], { patienceMs: 3000 });
  t.comment(faults.join('\n'));
  t.match(faults.join(), /office|double booking/);
});

t.test('publishers and plans run on one process, and move when it dies', LONG, async (t) => {
  const heard = [];
  const receiver = createServer(async (request, response) => {
    heard.push(request.headers['webhook-id']);
    request.resume().on('end', () => response.end());
  });
  await once(receiver.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => receiver.close().closeAllConnections());
  const keyv = { adapter: '@keyv/redis', url: (await startRedis(t)).url };
  const webhook = {
    url: `http://127.0.0.1:${receiver.address().port}/`,
    secret: `whsec_${Buffer.alloc(32).toString('base64')}`,
  };
  const cluster = clusterOn(t, nats, { database: await postgres.database(), real: true });
  const config = {
    streams: { 'room-*': { agenda: 'chat-log' } },
    plugins: { keyv, 'index-webhook': webhook },
  };
  const [relay, ...storages] = await Promise.all([
    cluster.relay({ plugins: { keyv } }),
    cluster.storage(config),
    cluster.storage(config),
  ]);
  await cluster.settled();
  const status = async () =>
    (await relay.get('/v1/publishers', ADMIN).catch(() => ({ publishers: [] }))).publishers;
  const isQuiet = async (count) => {
    const publishers = await status();
    return (
      publishers.length === count &&
      publishers.every(({ lag, pending_streams }) => lag + pending_streams === 0)
    );
  };
  await until(() => isQuiet(3));

  const rooms = [1, 2, 3, 4, 5, 6].map((n) => `room-${n}`);
  for (const room of rooms) await relay.add(room, { text: 'first' });
  await until(async () => heard.length >= 6 && (await isQuiet(3)));
  const ada = await relay.connect('ada');
  for (const room of rooms) await ada.add(room, { text: 'planned' }, { at: Date.now() + 3000 });
  const { label } = (await processesOf(relay)).find(({ shards }) => shards?.includes(0));
  await storages.find(({ dataDir }) => label.endsWith(`:${dataDir}`)).kill();

  await until(async () => heard.length >= 12 && (await isQuiet(2)), 60_000);
  t.same([heard.length, new Set(heard).size], [12, 12]);
  t.equal((await relay.get('/v1/search?q=planned')).total, 6);
});
