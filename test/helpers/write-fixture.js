/**
 * `node test/helpers/write-fixture.js KIND-N` writes a folder into `test/fixtures/data`. KIND is `sqlite`, `postgres`
 * or `link`, and N counts that kind's fixtures. Add one with each new format version, and never change an old one.
 */

import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import Database from 'better-sqlite3';
import { CONFIG, FIXTURES, NOW } from './data-fixture.js';
import { linked, linkStatus, logged, startRelay, startStorage } from './linked.js';
import { program, startPostgres } from './postgres.js';
import { tmd as command, freePort, until } from './process.js';
import { caughtUp } from './publishers.js';
import { ADMIN, startServer } from './server.js';

const ROUTES = [
  ...[
    'lobby/entries',
    'lobby/changes',
    'lobby/months',
    'lobby/planned',
    'lobby/refused',
    'room-1/entries?state=all',
    'made/entries',
  ],
  ...['office/entries', 'office/slots', 'office/availability?from=2027-03-02&to=2027-03-04'],
  ...['sensors/samples', 'sensors/series?field=temp&every=day', 'sensors/changes', 'sensors/months'],
].map((route) => `/v1/streams/${route}`);

const teardowns = [];
const t = { teardown: (step) => teardowns.unshift(step) };
const options = { clock: () => NOW };

async function fill(tmd) {
  const act = (method, path, body, as = ADMIN, headers = {}) =>
    tmd.request(method, `/v1/streams/${path}`, { as, body, headers });
  await act('POST', 'lobby/entries', { text: 'Grüße aus 北京 😀' }, 'ada', { 'idempotency-key': 'first' });
  for (const _tracking of ['edited', 'dropped']) await tmd.add('lobby', { text: 'draft', _tracking }, ADMIN);
  await act('PATCH', 'lobby/entries/edited', { text: 'moved to February', start_time: '2027-02-10' });
  await act('DELETE', 'lobby/entries/dropped');
  await act('POST', 'lobby/entries?at=2027-03-02', { text: 'planned' });
  await act('POST', 'lobby/entries', { text: 'refused', start_time: 'soon' });
  await tmd.add('room-1', { text: 'waiting' });
  await act('PUT', 'made', { agenda: 'chat-log' });
  await tmd.add('made', { text: 'in a stream that an admin made' });
  await tmd.add('office', { start_time: '2027-03-02T09:00', title: 'Check-up' });
  await act('PUT', 'office/slots/off', { use_case: 'block', from: '2027-03-03', to: '2027-03-03' });
  const fields = (n) => ({
    temp: 20 + (n % 17) / 4,
    ratio: n / 7,
    count: String(2n ** 62n + BigInt(n)),
    ok: n % 2 === 0,
    ...(n % 50 === 0 && { note: `n${n}` }),
  });
  const samples = Array.from({ length: 200 }, (_, n) => ({
    fields: fields(n),
    types: { count: 'integer' },
    time_ns: `${1_800_000_000 + 600 * n}000000123`,
  }));
  await tmd.add('sensors', { measurement: 'air', tags: { room: 'hall' }, samples });
  // The keys of a write to many series lie in a table of their own in SQLite.
  const doors = Array.from({ length: 20 }, (_, n) => ({ tags: { door: `d${n}` }, fields: { opened: n } }));
  await tmd.add('sensors', { measurement: 'doors', start_time: '2027-01-01', samples: doors });
  await (await tmd.connect()).pub('news', 'p', { text: 'recent' });
  const store = tmd.server.service('store');
  while ((await store.records('sensors', 'a/m/', 'a/n', 1)).items.length > 0)
    await new Promise((resolve) => setTimeout(resolve, 100));
  await caughtUp(tmd);
}

/** Fills a server, notes its answers and stops it. Resolves to its data folder. */
async function filledFolder(plugins) {
  const tmd = await startServer(t, { ...CONFIG, plugins }, options);
  await fill(tmd);
  const answers = await Promise.all(
    [...ROUTES, '/v1/search?q=grusse'].map(async (route) => [route, await tmd.get(route, ADMIN)]),
  );
  writeFileSync(join(tmd.dataDir, 'answers.json'), JSON.stringify(answers));
  await tmd.close();
  return tmd.dataDir;
}

/** Keeps a folder's data and ids, and none of its secrets. */
function pack(folder, target) {
  mkdirSync(target, { recursive: true });
  for (const file of readdirSync(folder).filter((name) => /\.(db|json|ndjson|sql)$|-id$/.test(name)))
    writeFileSync(join(target, `${file}.gz`), gzipSync(readFileSync(join(folder, file))), { flag: 'wx' });
}

const KINDS = {
  /** An all-in-one server's folder, and a backup of it. */
  async sqlite(target) {
    const folder = await filledFolder({});
    await command(['backup', 'backup.ndjson', '--data-dir', '.'], { cwd: folder });
    pack(folder, target);
  },

  /** The same data as SQL that needs no `psql`. */
  async postgres(target) {
    const url = await (await startPostgres(t)).database();
    const folder = await filledFolder({ 'store-postgres': { url } });
    const dump = execFileSync(program('pg_dump'), ['--inserts', '--no-owner', url], { encoding: 'utf8' });
    writeFileSync(join(folder, 'dump.sql'), dump.replace(/^\\(un)?restrict .*\n/gm, ''));
    pack(folder, target);
  },

  /** A relay that keeps a refusal and holds two requests, and its storage, which serves link servers. */
  async link(target) {
    const relay = await startRelay(t, {}, options);
    const plugins = { 'index-link-server': { port: await freePort() } };
    const first = await linked(startStorage(t, relay.url, { plugins }, options));
    const ada = await relay.connect('ada');
    const hold = async (request_id, text) => {
      const { state } = await ada.add('lobby', { text }, { request_id });
      if (state !== 'QUEUED') throw new Error(`"${request_id}" was not held.`);
    };
    await relay.add('lobby', { text: 'stored' });
    await first.close();
    await logged(relay, /is away/);
    await hold('empty', '');
    const storage = await linked(first.restart());
    await until(async () => (await linkStatus(relay)).held.count === 0);
    await caughtUp(relay);
    await storage.close();
    await until(async () => !(await linkStatus(relay)).storages[0].connected);
    await hold('one', 'Grüße aus 北京 😀');
    await hold('two', 'held');
    await relay.close();
    // The label names the writer's host and folder.
    new Database(join(relay.dataDir, 'link.db'))
      .exec(`UPDATE storages SET label = 'storage'; VACUUM`)
      .close();
    pack(relay.dataDir, join(target, 'relay'));
    pack(storage.dataDir, join(target, 'storage'));
  },
};

const [name, kind] = /^(sqlite|postgres|link)-\d+$/.exec(process.argv[2]) ?? [];
if (!name) throw new Error('Name the fixture sqlite-N, postgres-N or link-N.');
try {
  await KINDS[kind](join(FIXTURES, name));
} finally {
  for (const step of teardowns) await step();
}
