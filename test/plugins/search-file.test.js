import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import t from 'tap';
import { projectWith, startProcess, until } from '../helpers/process.js';
import { caughtUp } from '../helpers/publishers.js';
import { ADMIN, tempFolder } from '../helpers/server.js';
import { ask, fill, found, PLUGINS, search, startSearch } from './search-helpers.js';

const fileOf = ({ dataDir }) => join(dataDir, 'search.db');
const numbered = (count, text) => Array.from({ length: count }, (_, n) => `${text} ${n}`);

function withFile(tmd, use) {
  const db = new Database(fileOf(tmd));
  try {
    return use(db);
  } finally {
    db.close();
  }
}

const targetOf = (tmd) => withFile(tmd, (db) => db.prepare('SELECT target FROM about').pluck().get());

/** A stopped server whose index has one entry. */
async function stopped(t) {
  const tmd = await startSearch(t);
  await fill(tmd, 'lobby', [{ text: 'kept', note: 'aside' }]);
  await tmd.close();
  return tmd;
}

async function restarted(tmd, changes) {
  const again = await tmd.restart(changes);
  await caughtUp(again);
  return again;
}

t.test('a restart keeps the index, and other fields rebuild it', async (t) => {
  const first = await stopped(t);
  const target = targetOf(first);
  const second = await first.restart();
  t.same([await found(second, 'kept'), await found(second, 'aside')], [['kept'], []]);
  t.equal(targetOf(second), target);
  const third = await restarted(second, { plugins: { ...PLUGINS, 'index-search': { fields: ['note'] } } });
  t.same([await found(third, 'kept'), await found(third, 'aside')], [[], ['kept']]);
});

const MISHAPS = {
  deleted: [(file) => rmSync(file), false],
  emptied: [(file) => writeFileSync(file, ''), false],
  overwritten: [(file) => writeFileSync(file, 'no database '.repeat(1000)), true],
  'cut short': [(file) => writeFileSync(file, readFileSync(file).subarray(0, 5000)), true],
};
for (const [name, [spoil, isSetAside]] of Object.entries(MISHAPS)) {
  t.test(`a file that was ${name} is filled anew`, async (t) => {
    const tmd = await stopped(t);
    spoil(fileOf(tmd));
    t.same(await found(await restarted(tmd), 'kept'), ['kept']);
    t.equal(existsSync(`${fileOf(tmd)}.damaged`), isSetAside);
  });
}

t.test('damage that only a query meets is mended while the server runs', async (t) => {
  const first = await stopped(t);
  const page = withFile(first, (db) =>
    db.prepare(`SELECT rootpage FROM sqlite_schema WHERE name = 'entries'`).pluck().get(),
  );
  writeFileSync(fileOf(first), readFileSync(fileOf(first)).fill(0xff, (page - 1) * 4096, page * 4096));
  const tmd = await restarted(first);
  t.match((await ask(tmd, 'kept')).body.error, { code: 'UNAVAILABLE', message: /being rebuilt/ });
  await until(async () => (await ask(tmd, 'kept')).status === 200);
  // The runner looks at a publisher's target once a minute, and whenever the streams change.
  await tmd.request('PUT', '/v1/streams/another', { as: ADMIN, body: { agenda: 'chat-log' } });
  await until(async () => (await search(tmd, 'kept')).total === 1);
  t.ok(existsSync(`${fileOf(tmd)}.damaged`));
});

t.test('a newer format stops the start, and is left as it is', async (t) => {
  const tmd = await stopped(t);
  withFile(tmd, (db) => db.pragma('user_version = 99'));
  const before = readFileSync(fileOf(tmd));
  await t.rejects(tmd.restart(), /search\.db has format version 99.*Upgrade/);
  t.ok(before.equals(readFileSync(fileOf(tmd))));
});

t.test('edited, dropped and removed text leaves the files while the server runs', async (t) => {
  const dataDir = tempFolder();
  const tmd = await startProcess(t, projectWith({ plugins: PLUGINS, data_dir: dataDir }));
  const act = (method, path, body) => tmd.request(method, `/v1/streams/${path}`, { as: ADMIN, body });
  const secrets = ['firstdraft', 'seconddraft', 'wholestream'];
  const onDisk = () => {
    const files = readdirSync(dataDir).filter((name) => name.startsWith('search.db'));
    return secrets.filter((word) => files.some((name) => readFileSync(join(dataDir, name)).includes(word)));
  };
  await act('PUT', 'club', { agenda: 'chat-log' });
  await fill(tmd, 'club', numbered(600, 'wholestream'));
  await tmd.add('lobby', { text: 'firstdraft', _tracking: 'a' });
  await fill(tmd, 'lobby', numbered(600, 'other'));
  await act('PATCH', 'lobby/entries/a', { text: 'seconddraft' });
  await caughtUp(tmd);
  t.same(onDisk(), secrets);
  await act('DELETE', 'lobby/entries/a');
  await act('DELETE', 'club');
  await until(() => onDisk().length === 0);
  t.equal((await search(tmd, 'other')).total, 600);
  withFile({ dataDir }, (db) => db.exec(`INSERT INTO words (words, rank) VALUES ('integrity-check', 1)`));
});

t.test('after SIGKILL as soon as indexing has begun, each entry is found once', async (t) => {
  const project = projectWith({ plugins: PLUGINS });
  const first = await startProcess(t, project);
  const body = numbered(4000, 'message').map((text, time) =>
    JSON.stringify({ user: 'ada', time: 1.8e12 + time, text }),
  );
  await first.request('POST', '/v1/streams/lobby/import', { as: ADMIN, body: body.join('\n') });
  await until(async () => (await search(first, 'message')).total > 0);
  await first.kill();
  const second = await startProcess(t, project);
  await caughtUp(second);
  t.equal((await search(second, 'message')).total, 4000);
});
