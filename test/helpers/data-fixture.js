/** Data that releases have written, which every later release must open. `write-fixture.js` makes it. */

import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { until } from './process.js';
import { caughtUp } from './publishers.js';
import { ADMIN, tempFolder } from './server.js';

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

/** The names of the fixtures of one kind, of which there must be some. */
export function fixturesOf(kind) {
  const names = readdirSync(FIXTURES).filter((name) => name.startsWith(`${kind}-`));
  if (names.length === 0) throw new Error(`There is no ${kind} fixture.`);
  return names;
}

/** A copy of the files in a fixture, or in a folder of one, unpacked. */
export function unpack(...path) {
  const folder = tempFolder();
  for (const file of readdirSync(join(FIXTURES, ...path))) {
    writeFileSync(
      join(folder, file.replace(/\.gz$/, '')),
      gunzipSync(readFileSync(join(FIXTURES, ...path, file))),
    );
  }
  return folder;
}

/** `actual` without the fields that `expected` lacks, since a later release may add some. */
function narrowed(actual, expected) {
  if (typeof actual !== 'object' || actual === null || typeof expected !== 'object' || expected === null)
    return actual;
  if (Array.isArray(actual)) return actual.map((item, at) => narrowed(item, expected[at]));
  return Object.fromEntries(Object.keys(expected).map((key) => [key, narrowed(actual[key], expected[key])]));
}

/** The server must answer as the one did that wrote the fixture. */
export async function checkAnswers(t, tmd, folder) {
  await caughtUp(tmd);
  for (const [route, expected] of JSON.parse(readFileSync(join(folder, 'answers.json')))) {
    t.strictSame(narrowed(await tmd.get(route, ADMIN), expected), expected, route);
  }
}

/** Request ids, limits, plans and reminders must still hold. `time.now` is the server's clock. */
export async function checkGoesOn(t, tmd, time) {
  const ada = await tmd.connect('ada');
  t.match(await ada.add('lobby', { text: 'again' }, { request_id: 'first' }), { seq: 1 });
  t.match(await ada.add('office', { start_time: '2027-03-04T09:00' }), {
    error: { message: /as many bookings/ },
  });
  time.now = Date.parse('2027-03-02T08:30Z');
  await until(async () => (await tmd.entries('lobby')).at(-1).data.text === 'planned');
  await until(async () => (await tmd.get('/v1/streams/office/changes')).changes.at(-1).op === 'reminder');
}
