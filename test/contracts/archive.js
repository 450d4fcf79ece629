import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { projectWith, startProcess, tmd } from '../helpers/process.js';
import { ADMIN, STREAMS, tempFolder } from '../helpers/server.js';

const streams = {
  ...STREAMS,
  office: {
    agenda: 'meeting-claims',
    options: { reminder_minutes: [10], max_per_booker: 1 },
    slots: [{ label: 'a', from: '2099-01-01' }],
  },
  sensors: { agenda: 'data-logger' },
};
const ROUTES = [
  'lobby/entries',
  'lobby/changes',
  'lobby/planned',
  'lobby/months',
  'moderated/entries?state=proposed',
  'office/entries?from=2099-01-01T00:10',
  'office/slots',
  'sensors/samples',
  'sensors/changes',
  'sensors/months',
  'made/entries',
];

const act = (server, method, path, body, as = ADMIN, headers) =>
  server.request(method, `/v1/streams/${path}`, { as, body, headers });
const postOnce = (server) =>
  act(server, 'POST', 'lobby/entries', { text: 'once \u0000 \ud800 ö' }, 'ada', { 'idempotency-key': 'r 1' });
const stateOf = async (server) =>
  (await Promise.all(ROUTES.map((route) => act(server, 'GET', route)))).map(({ text }) => text).join('\n');
/** Without the header, which has the time. */
const rowsIn = (file) => gunzipSync(readFileSync(file)).toString().replace(/.*\n/, '');

async function fill(server) {
  await postOnce(server);
  for (const _tracking of ['edited', 'dropped'])
    await server.add('lobby', { text: 'first', _tracking }, ADMIN);
  await act(server, 'PATCH', 'lobby/entries/edited', { text: 'second', start_time: '2020-01-01' });
  await act(server, 'DELETE', 'lobby/entries/dropped');
  await act(server, 'POST', 'lobby/entries?at=2999-01-01', { text: 'later' });
  await server.add('moderated', { text: 'waiting' });
  await server.add('office', { start_time: '2099-01-01' });
  await act(server, 'PUT', 'office/slots/b', { from: '2098-01-01', to: '2098-01-02' });
  await server.add('sensors', {
    samples: Array.from({ length: 50 }, (_, n) => ({
      tags: { place: `p${n % 20}` },
      fields: { v: n / 4 },
      start_time: Date.UTC(2200, 0) + n,
    })),
  });
  for (const name of ['made', 'gone'])
    await act(server, 'PUT', name, STREAMS.lobby).then(() => server.add(name, { text: name }));
  await act(server, 'DELETE', 'gone');
}

/** Backup and restore through the command line. `from` and `to` each resolve to the `plugins` of a new, empty store. */
export function archiveContract(t, from, to) {
  const project = async (t, store) =>
    projectWith({ streams, plugins: { relay: { rate_limit: false }, ...(await store(t)) } });

  t.test('a deployment moves and moves back with ids, seq and epoch intact', async (t) => {
    const [source, target, back] = [await project(t, from), await project(t, to), await project(t, from)];
    const [first, second] = ['first.gz', 'second.gz'].map((name) => join(tempFolder(), name));
    const original = await startProcess(t, source);
    await fill(original);
    const [expected, answer] = [await stateOf(original), (await postOnce(original)).text];
    await original.kill('SIGTERM');

    t.match(await tmd(['backup', first], { cwd: source }), { code: 0, stderr: /streams: 6, entries: 5/ });
    t.match(await tmd(['restore', first, '--keep-epoch'], { cwd: target }), { code: 0 });
    await tmd(['backup', second], { cwd: target });
    t.equal(rowsIn(second), rowsIn(first));
    t.match(await tmd(['restore', second, '--keep-epoch'], { cwd: back }), { code: 0 });

    for (const cwd of [target, back]) {
      const moved = await startProcess(t, cwd);
      t.equal(await stateOf(moved), expected);
      t.equal((await postOnce(moved)).text, answer, 'a retry still finds its result');
      await t.rejects(moved.add('office', { start_time: '2099-02-01' }), /as many bookings/);
      t.equal((await act(moved, 'DELETE', 'lobby/entries/edited')).body.seq, 6);
      t.notMatch(
        (await act(moved, 'GET', 'lobby/changes')).text,
        /first|second/,
        'erasing still reaches every version',
      );
    }
  });

  t.test('a backup under load is one moment, and restoring it changes the epoch', async (t) => {
    const [cwd, file] = [await project(t, to), join(tempFolder(), 'backup.ndjson')];
    const live = await startProcess(t, cwd);
    const ada = await live.connect('ada');
    await ada.add('lobby', { text: 'x' });
    const { epoch } = await live.get('/v1/streams/lobby/changes');
    let isDone = false;
    const load = (async () => {
      while (!isDone) await ada.add('lobby', { text: 'x' });
    })();
    t.match(await tmd(['backup', file], { cwd }), { code: 0 });
    isDone = true;
    await load;
    const { seq } = await ada.add('lobby', { text: 'after the backup' });
    t.match(await tmd(['restore', file, '--force'], { cwd }), { code: 1, stderr: /in use/ });
    await live.kill('SIGTERM');

    t.match(await tmd(['restore', file], { cwd }), { code: 1, stderr: /--force/ });
    const whole = readFileSync(file, 'utf8');
    for (const [text, stderr] of [
      [whole.replace(/.*\n$/, ''), /not complete/],
      [whole.slice(0, -9), /damaged at line/],
      [whole.replace('"version":1', '"version":2'), /format version 2/],
      ['time,user\n', /not a backup/],
    ]) {
      writeFileSync(`${file}.bad`, text);
      t.match(await tmd(['restore', `${file}.bad`, '--force'], { cwd }), { code: 1, stderr });
    }
    t.match(
      (await tmd(['backup', '-'], { cwd })).stdout,
      /after the backup/,
      'a refused restore changes nothing',
    );

    t.match(await tmd(['restore', file, '--force'], { cwd }), { code: 0 });
    const restored = await startProcess(t, cwd);
    const { stream } = await restored.get('/v1/streams/lobby');
    const { months } = await restored.get('/v1/streams/lobby/months');
    t.ok(stream.seq > 0 && stream.seq < seq);
    t.same(
      [(await restored.entries('lobby')).length, months.reduce((sum, { count }) => sum + count, 0)],
      [stream.seq, stream.seq],
    );
    t.match(await (await restored.connect()).sub('changes', 'lobby', { since: 1, epoch }), {
      error: { code: 'HISTORY_GONE' },
    });
  });
}
