import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import t from 'tap';
import { CONFIG, FIXTURES, NOW, unpack } from '../helpers/data-fixture.js';
import { tmd as command, until } from '../helpers/process.js';
import { publicApi, snapshotLines } from '../helpers/public-api.js';
import { caughtUp } from '../helpers/publishers.js';
import { ADMIN, startServer, tempFolder } from '../helpers/server.js';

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

/** `actual` without the fields that `expected` lacks, since a later release may add some. */
function narrowed(actual, expected) {
  if (typeof actual !== 'object' || actual === null || typeof expected !== 'object' || expected === null)
    return actual;
  if (Array.isArray(actual)) return actual.map((item, at) => narrowed(item, expected[at]));
  return Object.fromEntries(Object.keys(expected).map((key) => [key, narrowed(actual[key], expected[key])]));
}

async function checkAnswers(t, tmd, folder) {
  await caughtUp(tmd);
  for (const [route, expected] of JSON.parse(readFileSync(join(folder, 'answers.json')))) {
    t.strictSame(narrowed(await tmd.get(route, ADMIN), expected), expected, route);
  }
}

/** Keyv expires values by the real clock, by which a fixture's recent windows ended an hour after it was written. */
function renewState(folder) {
  const db = new Database(join(folder, 'state.db'));
  db.prepare(
    `UPDATE state SET expires = :end, value = json_set(value, '$.expires', :end) WHERE expires IS NOT NULL`,
  ).run({ end: BigInt(Date.now() + 3_600_000) });
  db.close();
}

for (const name of readdirSync(FIXTURES)) {
  t.test(`the data folder ${name} opens whole, and goes on working`, async (t) => {
    const [data_dir, time] = [unpack(name), { now: NOW }];
    renewState(data_dir);
    const tmd = await startServer(t, { ...CONFIG, data_dir }, { clock: () => time.now });
    await checkAnswers(t, tmd, data_dir);
    const ada = await tmd.connect('ada');
    await ada.sub('news', 'p');
    t.match(await ada.next(), { text: 'recent' });
    t.match(await ada.add('lobby', { text: 'again' }, { request_id: 'first' }), { seq: 1 });
    t.match(await ada.add('office', { start_time: '2027-03-04T09:00' }), {
      error: { message: /as many bookings/ },
    });
    time.now = Date.parse('2027-03-02T08:30Z');
    await until(async () => (await tmd.entries('lobby')).at(-1).data.text === 'planned');
    await until(async () => (await tmd.get('/v1/streams/office/changes')).changes.at(-1).op === 'reminder');
  });

  t.test(`the backup ${name} restores whole`, async (t) => {
    const [cwd, data_dir] = [unpack(name), tempFolder()];
    t.match(await command(['restore', 'backup.ndjson', '--keep-epoch', '--data-dir', data_dir], { cwd }), {
      code: 0,
    });
    await checkAnswers(t, await startServer(t, { ...CONFIG, data_dir }, { clock: () => NOW }), cwd);
  });
}
