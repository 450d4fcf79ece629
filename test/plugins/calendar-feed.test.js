import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import ICAL from 'ical.js';
import t from 'tap';
import { ADMIN, startServer } from '../helpers/server.js';
import { JWT_MODE } from '../helpers/tokens.js';

const NOW = Date.parse('2027-03-01T00:00Z');
const ROOM = {
  agenda: 'meeting-claims',
  time_zone: 'Europe/Berlin',
  slots: [{ label: 'hours', from: '2025-01-01', opens: '00:00', closes: '24:00' }],
};
const STREAMS = {
  room: ROOM,
  manual: { ...ROOM, approval: 'manual' },
  closed: { ...ROOM, access: { read: 'member' } },
};

function eventsOf(text) {
  return new ICAL.Component(ICAL.parse(text)).getAllSubcomponents('vevent').map((component) => {
    const { uid, sequence, summary, description, startDate, endDate } = new ICAL.Event(component);
    const [start_time, end_time] = [startDate, endDate].map((time) => time.toUnixTime() * 1000);
    const status = component.getFirstPropertyValue('status');
    return { uid, sequence, summary, description, status, start_time, end_time };
  });
}

async function start(t, config = {}, clock = () => NOW) {
  const tmd = await startServer(t, { streams: STREAMS, ...config }, { clock });
  const call = (method, path, as, body) => tmd.request(method, `/v1/streams/${path}`, { as, body });
  return { ...tmd, call, events: async (path, as) => eventsOf((await call('GET', path, as)).text) };
}

t.test('others see busy time, and insiders the booking, at the same instants', async (t) => {
  const { add, call, events } = await start(t);
  const { entry } = await add('room', { start_time: '2027-03-28T01:30', title: 'Tooth', phone: '555' });
  await add('room', { start_time: '2027-03-28T09:00', title: 'Knee' }, 'bob');
  const times = [
    ['2027-03-28T00:30Z', '2027-03-28T01:00Z'],
    ['2027-03-28T07:00Z', '2027-03-28T07:30Z'],
  ].map(([from, to]) => ({ start_time: Date.parse(from), end_time: Date.parse(to) }));

  const open = await call('GET', 'room/calendar.ics');
  t.equal(open.headers.get('content-type'), 'text/calendar; charset=utf-8');
  t.notMatch(open.text.replace(/^UID:\w{32}@.*/gm, ''), /ada|bob|Tooth|Knee|555/);
  t.match(eventsOf(open.text), times);
  t.match(await events('room/calendar.ics', 'ada'), [
    { summary: 'Tooth', description: 'Booked by ada\nphone: 555' },
    { summary: 'Busy', description: null },
  ]);
  t.match(await events('room/export?format=ics', ADMIN), [{ summary: 'Tooth' }, { summary: 'Knee' }]);

  const file = `room/entries/${entry.id}/calendar.ics`;
  for (const as of ['ada', ADMIN])
    t.match(await events(file, as), [{ ...times[0], uid: eventsOf(open.text)[0].uid, summary: 'Tooth' }]);
  for (const as of ['bob', undefined]) t.equal((await call('GET', file, as)).status, 404);
});

t.test('book, move, move: one UID, and SEQUENCE 0, 1, 2', async (t) => {
  const { add, call, events } = await start(t);
  const { entry } = await add('room', { start_time: '2027-03-02T09:00' });
  const seen = await events('room/calendar.ics');
  for (const start_time of ['2027-03-02T10:00', '2027-04-02T10:00']) {
    await call('PATCH', `room/entries/${entry.id}`, 'ada', { start_time });
    seen.push(...(await events('room/calendar.ics')));
  }
  t.same(
    seen.map(({ uid, sequence }) => [uid, sequence]),
    [0, 1, 2].map((sequence) => [seen[0].uid, sequence]),
  );
});

t.test('a proposal is tentative, and a waiting move keeps its former time busy', async (t) => {
  const { add, call, events } = await start(t);
  const { entry } = await add('manual', { start_time: '2027-03-02T09:00Z' });
  t.same(await events('manual/calendar.ics'), []);
  t.match(await events('manual/calendar.ics', 'ada'), [{ status: 'TENTATIVE' }]);
  await call('POST', `manual/entries/${entry.id}/accept`, ADMIN);
  const accepted = await events('manual/calendar.ics');
  t.match(accepted, [{ status: 'CONFIRMED' }]);

  await call('PATCH', `manual/entries/${entry.id}`, 'ada', { start_time: '2027-03-03T09:00Z' });
  t.same(await events('manual/calendar.ics'), accepted);
  t.same(await events('manual/calendar.ics?from=2027-03-03'), []);
  const [moved, former] = await events('manual/calendar.ics', 'ada');
  t.match(moved, { uid: accepted[0].uid, status: 'TENTATIVE', start_time: Date.parse('2027-03-03T09:00Z') });
  t.match(former, { summary: 'Busy', start_time: entry.start_time });
  t.not(former.uid, moved.uid);
});

t.test('any title stays text, in lines of at most 75 octets', async (t) => {
  const { add, call } = await start(t);
  const unit = fc.constantFrom('a', 'n', ' ', 'é', '北', '😀', '\\', ';', ',', ':', '"', '\n', '\t');
  const titles = [
    `${'a'.repeat(66)}😀${'é'.repeat(40)}`,
    'x\nEND:VEVENT\nBEGIN:VEVENT',
    ...fc.sample(fc.string({ unit, minLength: 1, maxLength: 200, size: 'max' }), { seed: 1, numRuns: 60 }),
  ];
  for (const [at, title] of [...titles, 'a\rb\0c'].entries())
    await add('room', { start_time: NOW + at * 1_800_000, title });
  const { text } = await call('GET', 'room/calendar.ics', 'ada');
  t.same(
    text.split('\r\n').filter((line) => Buffer.byteLength(line) > 75 || /[\r\n\0\ufffd]/.test(line)),
    [],
  );
  t.same(
    eventsOf(text).map(({ summary }) => summary),
    [...titles, 'a\nbc'],
  );
});

t.test('a feed begins a year back, and an export has everything', async (t) => {
  let now = Date.parse('2025-06-01');
  const { add, call, events } = await start(t, {}, () => now);
  for (const start_time of ['2025-07-01', '2026-07-01', '2031-01-01']) await add('room', { start_time });
  now = NOW;
  t.equal((await events('room/calendar.ics')).length, 2);
  t.equal((await events('room/calendar.ics?from=2025-01&to=2026-01')).length, 1);
  t.equal((await events('room/export?format=ics', ADMIN)).length, 3);
  for (const path of ['calendar.ics?from=soon', 'calendar.ics?to=2020-01', 'export?format=ics&form=2027-01'])
    t.equal((await call('GET', `room/${path}`, ADMIN)).status, 400, path);
});

t.test('a key opens the full feed until it is revoked, and is kept nowhere', async (t) => {
  const config = { plugins: { session: JWT_MODE }, server: { log_level: 'debug' } };
  const { add, call, request, logs, dataDir } = await start(t, config);
  await add('closed', { start_time: '2027-03-02T09:00', title: 'Tooth' }, ADMIN);
  t.equal((await call('GET', 'closed/calendar.ics')).status, 401);

  const { id, key, path } = (await call('POST', 'closed/calendar-keys', ADMIN, { label: 'phone' })).body;
  t.match(eventsOf((await request('GET', path)).text), [{ summary: 'Tooth' }]);
  t.equal((await call('GET', `room/calendar.ics?key=${key}`)).status, 403, 'not on another stream');
  t.same((await call('GET', 'closed/calendar-keys', ADMIN)).body, {
    keys: [{ id, label: 'phone', ucwid: 'admin', created: NOW }],
  });
  const files = readdirSync(dataDir, { recursive: true }).map((name) => join(dataDir, name));
  const stored = files.map((file) => (statSync(file).isFile() ? readFileSync(file, 'latin1') : '')).join();
  t.ok(stored.includes(id));
  t.notOk(stored.includes(key));

  t.equal((await call('DELETE', `closed/calendar-keys/${id}`, ADMIN)).status, 200);
  t.equal((await request('GET', path)).status, 403);
  t.equal((await call('DELETE', `closed/calendar-keys/${id}`, ADMIN)).status, 404);
  t.notOk(logs.join().includes(key));
});

t.test('keys are for moderators, and limited', async (t) => {
  const { call } = await start(t);
  for (const [method, path] of [
    ['POST', ''],
    ['GET', ''],
    ['DELETE', '/1'],
  ])
    t.equal((await call(method, `room/calendar-keys${path}`, 'ada')).status, 403);
  t.equal((await call('POST', 'room/calendar-keys', ADMIN, { label: 7 })).status, 400);
  const made = await Promise.all(
    Array.from({ length: 102 }, () => call('POST', 'room/calendar-keys', ADMIN)),
  );
  t.same(
    [200, 413].map((code) => made.filter(({ status }) => status === code).length),
    [100, 2],
  );
});
