import { existsSync, mkdirSync, readFileSync, rmSync, watch, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import t from 'tap';
import { prefixOf } from '../../dist/plugins/index-directory/names.js';
import { until } from '../helpers/process.js';
import { caughtUp, statusOf } from '../helpers/publishers.js';
import { ADMIN, STREAMS, tempFolder } from '../helpers/server.js';
import { act, filesIn, loseCursors, post, readJson, startWith } from './index-helpers.js';

const NAME = 'index-directory';

async function startWriting(t, streams = STREAMS, path = join(tempFolder(), 'public')) {
  return [await startWith(t, [], { streams, plugins: { [NAME]: { path } } }), path];
}
const documentsIn = (path) => [...filesIn(path, 'months'), ...filesIn(path, 'days')];

t.test('months, days and the index follow the store, in public form', async (t) => {
  const [tmd, path] = await startWriting(t, {
    lobby: { agenda: 'chat-log', time_zone: 'Asia/Kolkata' },
    staff: { agenda: 'chat-log', access: { read: 'member' } },
    office: { agenda: 'meeting-claims', slots: [{ label: 'a', from: '2099-01-01', to: '2099-01-01' }] },
  });
  const { entry } = await post(tmd, 'lobby', 'a', '2027-02-28T19:00Z');
  await post(tmd, 'staff', 's', '2027-03-01');
  await tmd.add('office', { start_time: '2099-01-01', title: 'secret' });
  await caughtUp(tmd);
  const head = (_tracking) => ({ _tracking, _generator: 'tmd', stream: 'lobby' });
  t.same(readJson(path, 'index.json').streams, [
    { name: 'lobby', prefix: 'lobby', months: ['2027-03'] },
    { name: 'office', prefix: 'office', months: ['2099-01'] },
  ]);
  t.same(readJson(path, 'months/lobby.2027-03.json'), {
    ...head('lobby.2027-03.json'),
    ...(await tmd.get('/v1/streams/lobby/months/2027-03')),
  });
  t.same(readJson(path, 'days/lobby.2027-03-01.json'), {
    ...head('lobby.2027-03-01.json'),
    date: '2027-03-01',
    entries: [entry],
  });
  t.same(readJson(path, 'days/office.2099-01-01.json').entries[0].data, { busy: true });

  await act(tmd, 'DELETE', 'office');
  await act(tmd, 'PATCH', 'lobby/entries/a', { start_time: '2027-03-31' });
  await caughtUp(tmd);
  t.same(documentsIn(path), ['lobby.2027-03.json', 'lobby.2027-03-31.json']);
  await act(tmd, 'DELETE', 'lobby/entries/a');
  await caughtUp(tmd);
  t.same([documentsIn(path), readJson(path, 'index.json').streams], [[], []]);
});

t.test('a watcher sees only whole documents, also of a day of many pages', async (t) => {
  const [tmd, path] = await startWriting(t);
  const seen = new Set();
  const watcher = watch(join(path, 'days'), (_, name) => seen.add(readJson(path, 'days', name)._tracking));
  t.teardown(() => watcher.close());
  const admin = await tmd.connect(ADMIN);
  await Promise.all(
    Array.from({ length: 2100 }, (_, n) => admin.add('lobby', { text: `m${n}`, start_time: '2027-03-05' })),
  );
  await caughtUp(tmd);
  t.same([...seen], ['lobby.2027-03-05.json']);
  t.equal(
    JSON.stringify(readJson(path, 'days/lobby.2027-03-05.json').entries),
    JSON.stringify(await tmd.entries('lobby')),
  );
  t.same(filesIn(path, '.drafts'), []);
});

t.test('any stream name gives a safe file name of its own', async (t) => {
  const piece = fc.constantFrom(
    'a',
    'A',
    'con',
    'NUL',
    'com1',
    '.',
    ':',
    '_',
    '-',
    'é',
    'e\u0301',
    '北',
    'x'.repeat(40),
  );
  const name = fc.array(piece, { minLength: 1, maxLength: 3 }).map((pieces) => pieces.join(''));
  const names = [...new Set(fc.sample(name, { seed: 6, numRuns: 3000 }))];
  const prefixes = names.map(prefixOf);
  t.equal(new Set(prefixes).size, names.length);
  t.same(
    prefixes.filter((prefix) => !/^[a-z0-9_~-]{1,64}$/.test(prefix) || /^(con|nul|com1)$/.test(prefix)),
    [],
  );

  const odd = ['Room', 'room', 'con', 'a:b..', '𠀀'.repeat(128)];
  const [tmd, path] = await startWriting(t, { '*': STREAMS.lobby });
  const admin = await tmd.connect(ADMIN);
  for (const stream of odd) await admin.add(stream, { text: 'x', start_time: '2027-03-05' });
  await caughtUp(tmd);
  t.same(
    readJson(path, 'index.json').streams.map(
      ({ prefix }) => readJson(path, `days/${prefix}.2027-03-05.json`).stream,
    ),
    odd.toSorted(),
  );
  await caughtUp(await loseCursors(tmd, { streams: { room: STREAMS.lobby } }));
  t.same(
    documentsIn(path),
    ['room.2027-03.json', 'room.2027-03-05.json'],
    'with no cursors, the rest is still removed',
  );
});

t.test("other people's files are neither removed nor replaced", async (t) => {
  const path = tempFolder();
  const theirs = ['notes.txt', 'days/lobby.2027-03-09.json', 'months/lobby.2027-04.json', '.drafts/plan.tmp'];
  for (const part of ['days', 'months', '.drafts']) mkdirSync(join(path, part));
  for (const file of [...theirs, '.drafts/tmd-0123456789abcdef.tmp']) writeFileSync(join(path, file), 'mine');
  const [tmd] = await startWriting(t, STREAMS, path);
  await post(tmd, 'lobby', 'a', '2027-03-01');
  await post(tmd, 'lobby', 'b', '2027-04-01');
  t.match(await until(async () => (await statusOf(tmd, NAME)).error), /lobby.2027-04.json is in the way/);
  await act(tmd, 'DELETE', 'lobby');
  await caughtUp(tmd);
  t.same(
    theirs.map((file) => readFileSync(join(path, file), 'utf8')),
    theirs.map(() => 'mine'),
  );
  t.same([documentsIn(path).length, filesIn(path, '.drafts')], [2, ['plan.tmp']]);

  const second = await tmd.restart({ plugins: { [NAME]: [{ path }, { name: 'second', path }] } });
  t.match(
    await until(async () => (await statusOf(second, 'second')).error),
    /belongs to the publisher "index-directory"/,
  );
});

t.test('a folder that was emptied is filled again', async (t) => {
  let [tmd, path] = await startWriting(t);
  await post(tmd, 'lobby', 'a', '2027-03-01');
  await caughtUp(tmd);
  for (const gone of ['', 'index.json', 'days', 'months/lobby.2027-03.json']) {
    await tmd.close();
    rmSync(join(path, gone), { recursive: true });
    await caughtUp((tmd = await tmd.restart()));
    t.same(
      [documentsIn(path).length, readJson(path, 'index.json').streams.length],
      [2, 1],
      `without /${gone}`,
    );
  }
  rmSync(path, { recursive: true });
  await post(tmd, 'lobby', 'b', '2027-04-01');
  await caughtUp(tmd);
  t.ok(existsSync(join(path, 'days/lobby.2027-03-01.json')), 'also while the server runs');
});
