import t from 'tap';
import { shardOf } from 'time-managed-data';
import { StreamWriter } from '../contracts/commits.js';
import { openStore, sql, startNetwork, startPostgres } from '../helpers/postgres.js';
import { until } from '../helpers/process.js';

t.setTimeout(180_000);
const postgres = await startPostgres(t);
const shares = (members, sizes) =>
  until(() => String(members.map(({ tokens }) => tokens.size)) === String(sizes));

t.test('shards spread evenly, each with one holder, and move at once after a clean stop', async (t) => {
  // So long that only notifications can explain a move.
  const options = { url: await postgres.database(), lease: '1h' };
  const members = [];
  let shared = 0;
  const tenant = {
    gain: (gained) =>
      (shared += members.filter(({ tokens }) =>
        [...gained.keys()].some((shard) => tokens.has(shard)),
      ).length),
  };
  for (const sizes of [[64], [32, 32], [22, 21, 21]]) {
    members.push(await openStore(t, options, { tenant }));
    await shares(members, sizes);
  }
  const first = members.shift();
  const before = new Map(first.tokens);
  await first.close();
  await shares(members, [32, 32]);
  const after = new Map(members.flatMap(({ tokens }) => [...tokens]));
  t.equal(after.size, 64);
  t.equal(shared, 0);
  t.ok(
    [...before].every(([shard, token]) => after.get(shard) > token),
    'tokens grow',
  );
});

t.test('a shard is handed over only once its tenant has let go', async (t) => {
  const options = { url: await postgres.database(), lease: '1h' };
  let letGo;
  const first = await openStore(t, options, {
    tenant: { lose: () => new Promise((resolve) => (letGo = resolve)) },
  });
  const held = new Map(first.tokens);
  const second = await openStore(t, options);
  await until(() => letGo);
  const name = [...'abcdefgh'].find((name) => !first.tokens.has(shardOf(name)));
  await new StreamWriter(first.store, name).put('a').commit({ token: held.get(shardOf(name)) });
  t.equal(second.tokens.size, 0);
  letGo();
  await shares([first, second], [32, 32]);
});

t.test('a tenant that cannot take its shards leaves them to the others', async (t) => {
  const options = { url: await postgres.database(), lease: '3s' };
  let refusals = 0;
  const gain = () => Promise.reject(new Error(`refusal ${++refusals}`));
  const members = [await openStore(t, options, { tenant: { gain } }), await openStore(t, options)];
  await shares(members, [0, 64]);
  t.ok(refusals > 0);
});

t.test(
  'a process that is cut off hears of it before another takes over, and its tokens are void',
  async (t) => {
    const url = await postgres.database();
    const network = await startNetwork(t, url);
    const events = [];
    const note = (event) => () => events.push(event);
    const cut = await openStore(t, { url: network.url, lease: '3s' }, { tenant: { lose: note('lose') } });
    const other = await openStore(t, { url, lease: '3s' }, { tenant: { gain: note('gain') } });
    await shares([cut, other], [32, 32]);
    const name = [...'abcdefgh'].find((name) => cut.tokens.has(shardOf(name)));
    const token = cut.tokens.get(shardOf(name));
    await new StreamWriter(cut.store, name).put('a').commit();

    events.length = 0;
    network.onSend = () => true;
    await shares([cut, other], [0, 64]);
    t.strictSame(events.slice(0, 2), ['lose', 'gain']);
    network.onSend = () => false;
    await shares([cut, other], [32, 32]);

    const stale = (fields) =>
      Object.assign(new StreamWriter(cut.bare, name), { seq: 1 }).put('b').commit(fields);
    await t.rejects(stale({ token }), /no longer has the lease/);
    await t.rejects(stale({}), /no longer has the lease/, 'nor does it help to give none');
    await t.rejects(cut.bare.removeStream(name, 'next', token), /no longer has the lease/);
    t.equal((await other.store.stream(name)).seq, 1);

    await sql(
      url,
      `CREATE OR REPLACE FUNCTION fence(_shard int, _token bigint, _after bigint, _seq bigint)
    RETURNS text LANGUAGE sql AS 'SELECT NULL'`,
    );
    await stale({ token });
    await stale({ token });
    t.strictSame(
      (await other.store.changes(name, 0, 9)).items.map(({ seq }) => seq),
      [1, 2, 2],
      'only the fence stood in the way',
    );
  },
);

t.test('a commit that is delayed in the network cannot land once `stream` has answered', async (t) => {
  const network = await startNetwork(t, await postgres.database());
  const { store } = await openStore(t, { url: network.url, lease: '1h' });
  const writer = new StreamWriter(store, 's');
  await writer.put('a').commit();
  let delayed;
  network.onSend = (bytes, { client, server }) => {
    if (!bytes.includes('delayed')) return false;
    server.unpipe(client);
    client.destroy();
    return (delayed = { bytes, server });
  };
  await t.rejects(writer.put('delayed').commit(), { code: 'UNAVAILABLE' });
  t.equal((await store.stream('s')).seq, 1);

  let answer = '';
  delayed.server
    .on('data', (bytes) => (answer += bytes))
    .resume()
    .write(delayed.bytes);
  await until(() => answer.includes('CALL'));
  t.match(answer, /came too late/);
  await Object.assign(new StreamWriter(store, 's'), { seq: 1 }).put('next').commit();
  t.strictSame(
    (await store.changes('s', 0, 9)).items.map(({ entry }) => entry.id),
    ['a', 'next'],
  );
});

t.test('a process that stops short of the last bytes of a commit holds no lock', async (t) => {
  const url = await postgres.database();
  const network = await startNetwork(t, url);
  const { store } = await openStore(t, { url: network.url, lease: '1h' });
  const SYNC_BYTES = 5;
  network.onSend = (bytes, { server }) =>
    bytes.includes('paused') && (server.write(bytes.subarray(0, -SYNC_BYTES)), true);
  new StreamWriter(store, 's')
    .put('paused')
    .commit()
    .catch(() => {});
  await until(async () => (await sql(url, 'SELECT FROM streams')).length === 1);
  t.equal((await sql(url, 'SELECT FROM leases FOR UPDATE NOWAIT')).length, 64);
});

for (const [how, lease] of [
  ['by notification', '1h'],
  ['by polling', '3s'],
]) {
  t.test(`others hear of a definition and a removal ${how}`, async (t) => {
    const url = await postgres.database();
    const network = await startNetwork(t, url);
    if (how === 'by polling')
      network.onSend = (bytes, { server }) =>
        bytes.includes('LISTEN') &&
        (server.write(bytes.toString('latin1').replace('"tmd"', '"off"'), 'latin1'), true);
    const owner = await openStore(t, { url, lease });
    let seen;
    const redefined = async () => (seen = await sql(url, 'SELECT meta FROM streams WHERE name IS NOT NULL'));
    await shares(
      [owner, await openStore(t, { url: network.url, lease }, { tenant: { redefined } })],
      [32, 32],
    );
    const name = [...'abcdefgh'].find((name) => owner.tokens.has(shardOf(name)));
    await new StreamWriter(owner.store, name).commit({ meta: { definition: {} } });
    await until(() => seen?.[0]?.meta);
    await owner.store.removeStream(name, 'next');
    await until(() => !seen[0].meta);
    t.strictSame(seen, [{ meta: null }]);
  });
}
