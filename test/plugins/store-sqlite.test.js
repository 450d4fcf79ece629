import { cpSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import t from 'tap';
import { createServer } from 'time-managed-data';
import { FRESH_KEYS } from '../../dist/plugins/store-sqlite/record-writes.js';
import { EVERYTHING, StreamWriter, wholeRange, wholeRecords } from '../contracts/commits.js';
import { storeContract } from '../contracts/store.js';
import { projectWith, tmd, until } from '../helpers/process.js';
import { ADMIN, startServer, tempFolder } from '../helpers/server.js';

const PAGE = 4096;
const HOUR = 3_600_000;
const nameOf = (n) => String(n).padStart(5, '0');

/** Without storage, which would take the tests' streams for its own. */
async function open(t, data_dir = tempFolder()) {
  const config = {
    data_dir,
    streams: {},
    plugins: {
      storage: false,
      relay: false,
      websocket: false,
      'http-api': false,
      keyv: false,
      publishers: false,
      'index-search': false,
      'index-api': false,
      session: false,
    },
  };
  const server = await createServer(config, { logStream: { write() {} } });
  t.teardown(() => server.close());
  return {
    store: server.service('store'),
    folder: data_dir,
    close: () => server.close(),
    reopen: () => server.close().then(() => open(t, data_dir)),
  };
}

/** The distinct matches in all files of a folder. */
function traces(folder, pattern) {
  const texts = readdirSync(folder).map((name) => readFileSync(join(folder, name), 'latin1'));
  return [...new Set(texts.flatMap((text) => text.match(pattern) ?? []))];
}

/** The data folder of a stopped server with three messages in `lobby`. */
async function usedFolder(t) {
  const app = await startServer(t);
  for (const text of ['one', 'two', 'three']) await app.add('lobby', { text });
  await app.close();
  return app.dataDir;
}

function copyOf(folder) {
  const copy = tempFolder();
  cpSync(folder, copy, { recursive: true });
  return copy;
}

storeContract(t, open);

t.test('a newer format is refused, and left as it is', async (t) => {
  const folder = await usedFolder(t);
  const file = join(folder, 'store.db');
  new Database(file).exec('PRAGMA user_version = 99').close();
  const before = readFileSync(file);
  const { code, stderr } = await tmd(['start', '--port', '0'], { cwd: projectWith({ data_dir: folder }) });
  t.equal(code, 1);
  t.match(stderr, /store\.db has format version 99.*Upgrade/);
  t.notMatch(stderr, /\n\s+at /, 'no stack trace');
  t.ok(readFileSync(file).equals(before));
});

t.test('a damaged file is refused, and left as it is', async (t) => {
  const original = await usedFolder(t);
  const whole = readFileSync(join(original, 'store.db'));
  const damages = {
    emptied: Buffer.alloc(0),
    'cut to one byte': whole.subarray(0, 1),
    'cut inside the header': whole.subarray(0, 50),
    'cut in half': whole.subarray(0, whole.length / 2),
    zeroed: Buffer.alloc(whole.length),
    'header overwritten': Buffer.from(whole).fill('x', 0, 100),
    'all but the first page overwritten': Buffer.from(whole).fill('x', PAGE),
    "another program's database": new Database().exec('CREATE TABLE other (a)').serialize(),
  };
  for (const [name, bytes] of Object.entries(damages)) {
    const folder = copyOf(original);
    writeFileSync(join(folder, 'store.db'), bytes);
    await t.rejects(
      startServer(t, { data_dir: folder }),
      /store\.db cannot be opened.*restore a backup/,
      name,
    );
    t.ok(readFileSync(join(folder, 'store.db')).equals(bytes), `${name}: untouched`);
  }
  const folder = copyOf(original);
  rmSync(join(folder, 'store.db'));
  writeFileSync(join(folder, 'store.db-wal'), 'commits');
  await t.rejects(startServer(t, { data_dir: folder }), /store\.db cannot be opened/, 'only the log is left');
});

t.test('one damaged page gives a refusal or an error, never fewer entries', async (t) => {
  const original = await usedFolder(t);
  const whole = readFileSync(join(original, 'store.db'));
  let refusals = 0;
  for (let at = PAGE; at < whole.length; at += PAGE) {
    const folder = copyOf(original);
    writeFileSync(join(folder, 'store.db'), Buffer.from(whole).fill(0, at, at + PAGE));
    const app = await startServer(t, { data_dir: folder }).catch((error) => {
      t.match(error.message, /store\.db cannot be opened.*restore a backup/, `page at ${at}`);
      refusals++;
    });
    if (!app) continue;
    const { status, body } = await app.request('GET', '/v1/streams/lobby/entries');
    t.ok(status >= 500 || body.entries.length === 3, `page at ${at}`);
    await app.close();
  }
  t.ok(refusals > 0);
});

t.test('a first start that was cut short does not stand in the way of the next', async (t) => {
  const folder = tempFolder();
  writeFileSync(join(folder, 'store.db.new'), 'half a file');
  const { store } = await open(t, folder);
  t.strictSame(await store.streams(), []);
});

t.test('a deleted message is in no file after a clean stop', async (t) => {
  const app = await startServer(t);
  const ada = await app.connect('ada');
  await ada.sub('add-data', 'lobby');
  await ada.add('lobby', { text: 'kept-text' });
  const { entry } = await ada.add('lobby', { text: 'secret-first '.repeat(300) }, { request_id: 'r' });
  const path = `/v1/streams/lobby/entries/${entry.id}`;
  const proposal = await app.add('moderated', { text: 'secret-proposal' });
  await until(async () => (await app.request('GET', '/v1/search?q=secret')).body.total === 1);
  const responses = [
    await app.request('PATCH', path, { as: 'ada', body: { text: 'secret-second' } }),
    await app.request('DELETE', path, { as: 'ada' }),
    await app.request('POST', `/v1/streams/moderated/entries/${proposal.entry.id}/reject`, { as: ADMIN }),
  ];
  t.strictSame(
    responses.map(({ status }) => status),
    [200, 200, 200],
  );
  await app.close();
  t.strictSame(traces(app.dataDir, /kept-text|secret-[a-z]+/g), ['kept-text']);
});

t.test('nor is an entry that was moved between pages before it was erased', async (t) => {
  const { store, folder, close } = await open(t);
  const writer = new StreamWriter(store, 's');
  const ids = Array.from({ length: 3000 }, (_, n) => n);
  const isKept = (n) => n % 3 === 0;
  for (const n of ids) {
    const text = `${isKept(n) ? 'kept' : 'secret'}-${n}.`.repeat(1 + ((n * n) % 41));
    writer.put(`e${n}`, { start_time: (n * 7919) % 3001, data: { text } });
    if (n % 100 === 99) await writer.commit();
  }
  for (const n of ids) if (!isKept(n)) writer.erase(`e${n}`);
  await writer.commit();
  await close();
  t.equal(traces(folder, /kept-\d+\./g).length, 1000);
  t.strictSame(traces(folder, /secret-\d+\./g), []);
});

t.test('nor is a stream that was removed just before the stop', async (t) => {
  const { store, folder, close } = await open(t);
  await new StreamWriter(store, 'users2').put('a', { data: { text: 'kept-text' } }).commit();
  const writer = new StreamWriter(store, 'users');
  for (let n = 0; n < 9000; n++) writer.put(`e${n}`, { data: { text: 'secret-entry' } });
  await writer.commit({ meta: { note: 'secret-meta' }, records: [['k', Buffer.from('secret-record')]] });
  await Promise.all([store.removeStream('users', 'second'), close()]);
  t.strictSame(traces(folder, /kept-text|secret-[a-z]+/g), ['kept-text']);
});

/** One new record in each of 100 series, as a logger writes them. */
const roundOfRecords = (round, text = 'value') =>
  Array.from({ length: 100 }, (_, series) => [`${series}/${nameOf(round)}`, Buffer.from(text)]);

t.test('nor are its records, however many and however new', async (t) => {
  const { store, folder, close } = await open(t);
  const [kept, removed] = ['users2', 'users'].map((name) => new StreamWriter(store, name));
  for (let round = 0; round < 45; round++)
    await removed.commit({ records: roundOfRecords(round, 'secret-record') });
  await kept.commit({ records: roundOfRecords(99_999, 'kept-text') });
  await Promise.all([store.removeStream('users', 'second'), close()]);
  t.strictSame(traces(folder, /kept-text|secret-record|\d\/000\d\d/g), ['kept-text']);
  t.equal((await wholeRecords((await open(t, folder)).store, 'users2')).length, 100);
});

t.test('a commit to many series writes far fewer pages than there are series', async (t) => {
  const { store, folder } = await open(t);
  const writer = new StreamWriter(store, 's');
  const rounds = (from, length) => Array.from({ length }, (_, n) => roundOfRecords(from + n));
  await writer.commit({ records: rounds(0, 400).flat() });
  // While a read is open, the log cannot start over, so it has every page that is written.
  const reader = new Database(join(folder, 'store.db'));
  t.teardown(() => reader.close());
  reader.exec('BEGIN; SELECT 1 FROM store');
  const pages = () => statSync(join(folder, 'store.db-wal')).size / PAGE;
  const before = pages();
  for (const records of rounds(400, 100)) await writer.commit({ records });
  const each = (pages() - before) / 100;
  t.ok(each > 1 && each < 40, `${each} pages a commit`);
  t.ok(reader.exec('COMMIT').prepare('SELECT count(*) FROM fresh_keys').pluck().get() < FRESH_KEYS);
});

/** Wipes the middle four fifths of every large table and index, so that a read which goes through one fails. */
function wipeMiddle(file) {
  const db = new Database(file);
  const trees = db
    .prepare(
      "SELECT json_group_array(pageno ORDER BY path) FROM dbstat WHERE pagetype = 'leaf' GROUP BY name",
    )
    .pluck()
    .all();
  db.close();
  const bytes = readFileSync(file);
  for (const pages of trees.map((tree) => JSON.parse(tree))) {
    const margin = Math.max(2, Math.ceil(pages.length / 10));
    for (const page of pages.slice(margin, -margin)) bytes.fill(0, (page - 1) * PAGE, page * PAGE);
  }
  writeFileSync(file, bytes);
}

const SIZE = 4000;
const SHAPES = {
  instants: (n) => ({ start_time: n * HOUR }),
  'entries that all start at once': () => ({ start_time: 0 }),
  'proposals that all start at once': () => ({ start_time: 0, state: 'proposed' }),
  'hours, one of them years long': (n) => ({ start_time: n * HOUR, end_time: (n ? n + 1 : 9 * SIZE) * HOUR }),
};

for (const [shape, fieldsOf] of Object.entries(SHAPES)) {
  t.test(`no read scans a stream of ${shape}`, async (t) => {
    const first = await open(t);
    const writer = new StreamWriter(first.store, 's');
    const names = Array.from({ length: SIZE }, (_, n) => nameOf(n));
    names.forEach((name, n) => writer.put(name, { request: name, ...fieldsOf(n) }));
    await writer.commit({
      counts: names.map((name) => [name, 1]),
      records: names.map((name) => [name, Buffer.from(name)]),
    });
    await first.close();
    wipeMiddle(join(first.folder, 'store.db'));
    const { store } = await open(t, first.folder);
    await t.rejects(wholeRange(store, 's'), /malformed/, 'a scan would fail');

    for (const n of [10, SIZE - 10]) {
      const { entry, arrival } = writer.held.get(nameOf(n));
      const { start_time } = entry;
      const queries = [{}, { from: start_time, to: start_time + HOUR }, { after: [start_time, arrival] }];
      for (const query of queries) {
        for (const order of ['asc', 'desc']) {
          for (const state of ['all', entry.state]) {
            const full = { ...EVERYTHING, ...query, order, state, proposals_of: 'ada', limit: 3 };
            t.ok((await store.range('s', full)).items.length > 0, JSON.stringify(full));
          }
        }
      }
      t.equal((await store.entries('s', [entry.id])).length, 1);
      t.equal((await store.requests('s', [entry.id])).size, 1);
      t.equal((await store.changes('s', n, 3)).items.length, 3);
      t.equal((await store.counts('s', nameOf(n), nameOf(n + 3))).length, 3);
      t.equal((await store.records('s', nameOf(n), 'z', 3)).items.length, 3);
      t.equal((await store.records('s', '', nameOf(n), 3, 'desc')).items.length, 3);
    }
    if (!fieldsOf(0).state) {
      const page = await store.range('s', { ...EVERYTHING, state: 'proposed' });
      t.strictSame(page.items, [], 'looking for proposals passes over what is published');
    }
    writer.store = store;
    await t.resolves(
      writer
        .put('new', fieldsOf(SIZE))
        .erase(nameOf(SIZE - 10))
        .commit(),
      'nor does a write',
    );
  });
}
