import { join } from 'node:path';
import Database from 'better-sqlite3';
import t from 'tap';
import { checkAnswers, checkGoesOn, CONFIG, fixturesOf, NOW, unpack } from '../helpers/data-fixture.js';
import { linked, linkStatus, startRelay, startStorage } from '../helpers/linked.js';
import { tmd as command, freePort, until } from '../helpers/process.js';
import { publicApi, snapshotLines } from '../helpers/public-api.js';
import { startServer, tempFolder } from '../helpers/server.js';
import { followAsLinkServer } from '../plugins/index-helpers.js';

t.test('nothing that programs may rely on has gone, and all of it is on record', async (t) => {
  const [now, promised] = [await publicApi(t), snapshotLines()];
  t.same(
    promised.filter((line) => !now.includes(line)),
    [],
    'what has been released stays',
  );
  t.same(
    now.filter((line) => !promised.includes(line)),
    [],
    'node test/helpers/public-api.js records what is new',
  );
});

/** Keyv expires values by the real clock, by which a fixture's recent windows ended an hour after it was written. */
function renewState(folder) {
  const db = new Database(join(folder, 'state.db'));
  db.prepare(
    `UPDATE state SET expires = :end, value = json_set(value, '$.expires', :end) WHERE expires IS NOT NULL`,
  ).run({ end: BigInt(Date.now() + 3_600_000) });
  db.close();
}

for (const name of fixturesOf('sqlite')) {
  t.test(`the data folder ${name} opens whole, and goes on working`, async (t) => {
    const [data_dir, time] = [unpack(name), { now: NOW }];
    renewState(data_dir);
    const tmd = await startServer(t, { ...CONFIG, data_dir }, { clock: () => time.now });
    await checkAnswers(t, tmd, data_dir);
    const ada = await tmd.connect('ada');
    await ada.sub('news', 'p');
    t.match(await ada.next(), { text: 'recent' });
    await checkGoesOn(t, tmd, time);
  });

  t.test(`the backup ${name} restores whole`, async (t) => {
    const [cwd, data_dir] = [unpack(name), tempFolder()];
    t.match(await command(['restore', 'backup.ndjson', '--keep-epoch', '--data-dir', data_dir], { cwd }), {
      code: 0,
    });
    await checkAnswers(t, await startServer(t, { ...CONFIG, data_dir }, { clock: () => NOW }), cwd);
  });
}

for (const name of fixturesOf('link')) {
  t.test(`the relay of ${name} hands over what it held, to the storage that it knew`, async (t) => {
    const options = { clock: () => NOW };
    const relay = await startRelay(t, { data_dir: unpack(name, 'relay') }, options);
    const statusOf = (id) => relay.get(`/v1/streams/lobby/requests/${id}`, 'ada');
    t.match(await Promise.all(['empty', 'one', 'two'].map(statusOf)), [
      { state: 'ERR', error: { code: 'INVALID' } },
      { state: 'QUEUED' },
      { state: 'QUEUED' },
    ]);
    const port = await freePort();
    const config = { data_dir: unpack(name, 'storage'), plugins: { 'index-link-server': { port } } };
    await linked(startStorage(t, relay.url, config, options));
    await until(async () => (await linkStatus(relay)).held.count === 0);
    t.same(
      (await relay.entries('lobby')).map(({ ucwid, data }) => `${ucwid}: ${data.text}`),
      ['ada: stored', 'ada: Grüße aus 北京 😀', 'ada: held'],
    );
    t.equal((await linkStatus(relay)).storages.length, 1);
    const { documents } = await followAsLinkServer(t, { port });
    t.same(await until(() => documents.size > 0 && [...documents.keys()]), ['lobby-2027-03']);
  });
}
