import { gzipSync } from 'node:zlib';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import t from 'tap';
import { defineAgenda, SafeStorageAgendaInterface } from 'time-managed-data';
import { Occurrences } from '../../dist/plugins/storage/transfer/occurrences.js';
import { until } from '../helpers/process.js';
import { ADMIN, ADMIN_TOKEN, startServer, STREAMS } from '../helpers/server.js';

/** Keeps whatever it is given, and fails on request. */
class Notes extends SafeStorageAgendaInterface {
  add_proposed_data(_, entry) {
    if (entry.data.text === 'crash') throw new Error('a fault of the agenda');
    this.entries.put(entry);
  }
  alter_proposed_data(_, entry) {
    this.entries.put(entry);
  }
  publish_data(_, entry) {
    this.entries.put(entry);
  }
  drop_proposed_data() {}
  drop_published_data() {}
}

const streams = {
  ...STREAMS,
  berlin: { agenda: 'chat-log', time_zone: 'Europe/Berlin' },
  'notes-*': { agenda: 'notes' },
};
const plugins = [defineAgenda({ name: 'notes', summary: 'Notes', agenda: Notes })];
const start = (t) => startServer(t, { streams, plugins: { relay: { rate_limit: false } } }, { plugins });

const TIME = '2027-03-31T23:59:00Z';
const ndjson = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join('');
const chat = (...texts) => ndjson(texts.map((text) => ({ time: TIME, user: 'ada', text })));
const numbered = (count) => Array.from({ length: count }, (_, index) => `m${index}`);
const send = async (app, stream, body, query = '', headers = {}) =>
  (await app.request('POST', `/v1/streams/${stream}/import?${query}`, { as: ADMIN, body, headers })).body;
const fetchExport = (app, stream, query = '') =>
  app.request('GET', `/v1/streams/${stream}/export?${query}`, { as: ADMIN });
const textsOf = async (app, stream) => (await app.entries(stream)).map(({ data }) => data.text);
const contentsOf = async (app, stream) =>
  (await app.entries(stream, 'state=all', ADMIN)).map(({ version, created, updated, ...content }) => content);

t.test('order and repeats are kept, and a second import adds only what is new', async (t) => {
  let app = await start(t);
  const texts = ['same', ...numbered(1100), 'same', 'same'];
  t.match(await send(app, 'lobby', chat(...texts, ' ')), { imported: 1103, rejected: [{ line: 1104 }] });
  app = await app.restart();
  t.strictSame(await textsOf(app, 'lobby'), texts);
  const grown = gzipSync(chat('first', ...texts, 'mended', 'same'));
  t.match(await send(app, 'lobby', grown, '', { 'content-encoding': 'gzip' }), {
    imported: 3,
    unchanged: 1103,
  });
  const csv = `TEXT;Timestamp;Nick\nsame;${TIME};ada`;
  t.match(
    await send(app, 'lobby', csv, 'format=csv'),
    { imported: 0, unchanged: 1 },
    'also in another format',
  );
  const exported = (await fetchExport(app, 'lobby')).text.trim().split('\n');
  t.strictSame(
    exported.map((line) => JSON.parse(line)),
    await app.entries('lobby'),
  );
});

t.test('an id names its entry', async (t) => {
  const app = await start(t);
  const row = { id: 7, time: TIME, user: 'ada', text: 'old' };
  await send(app, 'notes-1', ndjson([{ ...row, end: '2027-04-02', mood: 'fine' }]));
  const changed = ndjson([{ ...row, user: 'bob', text: 'new' }, row]);
  t.match(await send(app, 'notes-1', changed), {
    replaced: 1,
    rejected: [{ line: 2, message: /id_column/ }],
  });
  t.strictSame(await contentsOf(app, 'notes-1'), [
    { id: '7', state: 'published', ucwid: 'bob', start_time: Date.parse(TIME), data: { text: 'new' } },
  ]);
  t.match(await send(app, 'notes-1', changed), { replaced: 0, unchanged: 1 });
  t.match(await send(app, 'notes-2', changed, 'id_column=none'), { imported: 2 });
});

t.test('columns are found by name or by option, and the others become fields', async (t) => {
  const app = await start(t);
  const csv = 'Date,Time,Who,Message,State,Blank\n14.03.2027,2:05 PM,zoë,hi,Ohio,\n';
  const type = { 'content-type': 'text/csv' };
  t.match(await send(app, 'berlin', csv, '', type), { rejected: [{ line: 2, message: /user_column/ }] });
  t.match(await send(app, 'berlin', csv, 'user_column=whom', type), { error: { message: /no "whom"/ } });
  await send(app, 'berlin', csv, 'user_column=who', type);
  const [{ ucwid, start_time, data }] = await app.entries('berlin');
  t.same([ucwid, start_time, data], ['zoë', Date.parse('2027-03-14T13:05Z'), { text: 'hi', State: 'Ohio' }]);

  const long = '{"ts":1769903999999999999,"text":"12345678901234567890","ref":12345678901234567890}';
  await send(app, 'lobby', long, 'precision=ns&default_user=log');
  const [entry] = await app.entries('lobby');
  t.match(entry, { ucwid: 'log', start_time: 1769903999999 });
  t.strictSame(entry.data, { text: '12345678901234567890', ref: '12345678901234567890' });
  await send(app, 'moderated', ndjson([{ time: TIME, user: ' bob ', text: ' hi ' }]));
  const [padded] = await app.entries('moderated');
  t.same([padded.ucwid, padded.data.text], ['bob', ' hi ']);
});

t.test('bad rows are reported by line, and the rest go in', async (t) => {
  const app = await start(t);
  const bad = [
    ['{"time":', /not one whole JSON object/],
    ['{"user":"a","text":"b"}', /no time/],
    ['{"time":"01/02/2027","user":"a","text":"b"}', /date_order/],
    ['{"time":1767225600,"user":"a","text":"b"}', /precision/],
    [`{"time":"${TIME}","user":{},"text":"b"}`, /user: must be text/],
    [`{"time":"${TIME}","user":"a"}`, /needs text/],
    [`{"deep":${'['.repeat(9000)}${']'.repeat(9000)}}`, /may nest/],
    ['x'.repeat(1 << 21), /longer than/],
  ];
  const report = await send(
    app,
    'lobby',
    `${chat('a')}\n${bad.map(([line]) => line).join('\n')}\n${chat('b')}`,
  );
  t.match(
    report.rejected,
    bad.map(([, message], index) => ({ line: index + 3, message })),
  );
  t.same(await textsOf(app, 'lobby'), ['a', 'b']);
  const many = await send(app, 'lobby', 'x\n'.repeat(1200));
  t.same([many.rejected.length, many.rejected_count], [1000, 1200]);
});

t.test('a failure midway says how much went in', async (t) => {
  const app = await start(t);
  const { error } = await send(app, 'notes-1', chat(...numbered(300), 'crash', 'never'));
  t.match(error, { code: 'INTERNAL', imported: 300, message: /stopped after 300 imported/ });
  t.same(await textsOf(app, 'notes-1'), numbered(300));
  const legacy = Buffer.from(chat('a', 'é'), 'latin1');
  t.match((await send(app, 'lobby', legacy)).error, { imported: 1, message: /Line 2 .*"encoding"/ });
  t.match(await send(app, 'lobby', legacy, 'encoding=windows-1252'), { imported: 1, unchanged: 1 });
});

t.test('live writes go on while a file is still arriving', async (t) => {
  const app = await start(t);
  const { readable, writable } = new TransformStream();
  const upload = writable.getWriter();
  const headers = { authorization: `Bearer ${ADMIN_TOKEN}` };
  const answer = fetch(`${app.url}/v1/streams/lobby/import`, {
    method: 'POST',
    headers,
    body: readable,
    duplex: 'half',
  });
  await upload.write(Buffer.from(chat('early', 'birds')));
  await until(async () => (await app.entries('lobby')).length === 2);
  t.equal((await app.add('lobby', { text: 'live' })).seq, 3);
  await upload.write(Buffer.from(chat('late')));
  await upload.close();
  t.match(await (await answer).json(), { imported: 3 });
});

t.test('an import makes smaller commits once others are writing', async (t) => {
  const app = await start(t);
  const store = app.server.service('store');
  const [commit, sizes] = [store.commit.bind(store), { alone: [], shared: [] }];
  let phase = 'alone';
  store.commit = async (batch) => {
    if (batch.stream === 'lobby' && sizes[phase].push(batch.changes.length) === 5 && phase === 'alone') {
      await app.add('berlin', { text: 'live' });
      phase = 'shared';
    }
    return commit(batch);
  };
  const texts = numbered(4000);
  t.match(await send(app, 'lobby', chat(...texts)), { imported: 4000 });
  t.ok(Math.max(...sizes.alone) > 128, `alone: ${sizes.alone}`);
  t.equal(Math.max(...sizes.shared), 128);
  t.strictSame(await textsOf(app, 'lobby'), texts);
});

t.test('only admins, known streams, formats and options', async (t) => {
  const app = await start(t);
  t.equal(
    (await app.request('POST', '/v1/streams/lobby/import', { as: 'ada', body: chat('a') })).status,
    403,
  );
  t.equal((await app.request('GET', '/v1/streams/lobby/export')).status, 401);
  t.match((await send(app, 'nowhere', '')).error, { code: 'NOT_FOUND' });
  t.match((await send(app, 'lobby', '', 'encodng=x')).error.message, 'Did you mean "encoding"?');
  t.match((await send(app, 'lobby', '', 'format=cvs')).error.message, 'Did you mean "csv"?');
  t.match((await send(app, 'lobby', '[{"a":1}]')).error.message, 'one JSON list');
  t.match((await fetchExport(app, 'lobby', 'form=2027-01')).body.error.message, 'is not a known key');
});

t.test('an export takes a range and a state', async (t) => {
  const app = await start(t);
  const rows = [
    { time: '2027-03-31', text: 'a' },
    { time: '2027-04-01', text: 'b', state: 'proposed' },
    { time: '2027-05-01', text: 'c' },
  ];
  await send(app, 'moderated', ndjson(rows), 'default_user=ada');
  const texts = async (query) =>
    parse((await fetchExport(app, 'moderated', `format=csv&${query}`)).text, { columns: true }).map(
      ({ text }) => text,
    );
  t.same(await texts(''), ['a', 'b', 'c']);
  t.same(await texts('state=published'), ['a', 'c']);
  t.same(await texts('from=2027-04&to=2027-05'), ['b']);
});

t.test('an export imports back the same, and no cell is a formula', async (t) => {
  const app = await start(t);
  const units = ['a', "'", '=', '+', '-', '@', '"', ',', ';', ' ', '\u00a0', '😀'];
  const name = fc.string({ unit: fc.constantFrom(...units), minLength: 1, maxLength: 4 });
  const text = fc.string({ unit: fc.constantFrom(...units, '\t', '\r', '\n', '\0', '\ud800'), maxLength: 5 });
  const keys = fc.constantFrom('text', 'text', 'id', 'state', 'time', 'message', 'data', 'created');
  const entry = fc.record({
    id: name,
    state: fc.constantFrom('proposed', 'published'),
    ucwid: name,
    start_time: fc.constantFrom(-1, 0, 1767225600, 1767225600123),
    created: fc.constant(1),
    data: fc.dictionary(keys, fc.oneof(text, text, fc.jsonValue({ maxDepth: 1 }))),
  });
  const rows = fc.sample(entry, { seed: 7, numRuns: 400 }).map((row, index) => ({
    ...row,
    id: `${row.id}#${index}`,
    end_time: index % 2 ? row.start_time + 5000 : undefined,
  }));
  t.match(await send(app, 'notes-0', ndjson(rows)), { imported: 400 });
  const original = await contentsOf(app, 'notes-0');
  const expected = rows.toSorted((a, b) => a.start_time - b.start_time).map(({ created, ...row }) => row);
  t.strictSame(original, JSON.parse(JSON.stringify(expected)));
  for (const format of ['ndjson', 'csv']) {
    const file = (await fetchExport(app, 'notes-0', `format=${format}`)).text;
    t.match(await send(app, `notes-${format}`, file, `format=${format}`), { imported: 400 });
    t.strictSame(await contentsOf(app, `notes-${format}`), original);
    t.match(await send(app, 'notes-0', file, `format=${format}`), { unchanged: 400 });
  }
  const cells = parse((await fetchExport(app, 'notes-0', 'format=csv')).text).flat();
  t.same(
    cells.filter((cell) => /^(?:[\t\r]|\s*[=+@-])/.test(cell)),
    [],
  );
});

t.test('repeats are counted up to the limit', async (t) => {
  const occurrences = new Occurrences(3000);
  // Few low halves, so that slots collide.
  const hash = (number) => Buffer.from(Uint32Array.of(number, number % 50).buffer);
  for (const round of [1, 2])
    t.ok(numbered(3000).every((_, number) => occurrences.count(hash(number)) === round));
  t.throws(() => occurrences.count(hash(3000)), /takes 3000 different rows/);
});
