/**
 * Data folders that releases have written, which every later release must open. Run as a script with a name, it
 * writes a new one into `test/fixtures/data`. Add one with each new format version, and never change an old one.
 */

import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gunzipSync, gzipSync } from 'node:zlib';
import { tmd as command } from './process.js';
import { caughtUp } from './publishers.js';
import { ADMIN, startServer, tempFolder } from './server.js';

export const FIXTURES = fileURLToPath(new URL('../fixtures/data', import.meta.url));
export const NOW = Date.parse('2027-03-01T12:00Z');

export const CONFIG = {
  streams: {
    lobby: { agenda: 'chat-log', time_zone: 'Europe/Berlin' },
    'room-*': { agenda: 'chat-log', approval: 'manual' },
    office: {
      agenda: 'meeting-claims',
      options: { reminder_minutes: [60], max_per_booker: 1 },
      slots: [{ label: 'hours', from: '2027-03-01', to: '2027-03-31', opens: '09:00', closes: '11:00' }],
    },
    sensors: { agenda: 'data-logger' },
  },
};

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

/** A copy of a fixture's files, unpacked. */
export function unpack(name) {
  const folder = tempFolder();
  for (const file of readdirSync(join(FIXTURES, name))) {
    writeFileSync(
      join(folder, file.replace(/\.gz$/, '')),
      gunzipSync(readFileSync(join(FIXTURES, name, file))),
    );
  }
  return folder;
}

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
  await (await tmd.connect()).pub('news', 'p', { text: 'recent' });
  const store = tmd.server.service('store');
  while ((await store.records('sensors', 'a/m/', 'a/n', 1)).items.length > 0)
    await new Promise((resolve) => setTimeout(resolve, 100));
  await caughtUp(tmd);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const target = join(FIXTURES, process.argv[2]);
  const tmd = await startServer({ teardown() {} }, CONFIG, { clock: () => NOW });
  await fill(tmd);
  const answers = await Promise.all(
    [...ROUTES, '/v1/search?q=grusse'].map(async (route) => [route, await tmd.get(route, ADMIN)]),
  );
  writeFileSync(join(tmd.dataDir, 'answers.json'), JSON.stringify(answers));
  await tmd.close();
  await command(['backup', 'backup.ndjson', '--data-dir', '.'], { cwd: tmd.dataDir });
  mkdirSync(target, { recursive: true });
  for (const file of readdirSync(tmd.dataDir).filter((name) => /\.(db|json|ndjson)$|^index-id$/.test(name))) {
    writeFileSync(join(target, `${file}.gz`), gzipSync(readFileSync(join(tmd.dataDir, file))), {
      flag: 'wx',
    });
  }
}
