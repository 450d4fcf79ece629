import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { projectWith, tmd as cli } from '../helpers/process.js';
import { ADMIN, startServer } from '../helpers/server.js';

process.env.TZ = 'Pacific/Apia';

const ROOM = {
  agenda: 'meeting-claims',
  time_zone: 'Europe/Berlin',
  slots: [{ label: 'hours', from: '2027-01-01', opens: '09:00', closes: '17:00' }],
};

/** In these two, a space separates lines and `_` is a space. */
const event = (uid, lines) => `BEGIN:VEVENT UID:${uid} SUMMARY:${uid} ${lines} END:VEVENT`;
const calendar = (...parts) =>
  `BEGIN:VCALENDAR X-WR-CALNAME:work ${parts.join(' ')} END:VCALENDAR `
    .replace(/ +/g, '\r\n')
    .replaceAll('_', ' ');
const hour = (uid, start, more = '') => event(uid, `DTSTART${start} DURATION:PT1H ${more}`);
const zone = (name, offset) =>
  `BEGIN:VTIMEZONE TZID:${name} BEGIN:STANDARD DTSTART:19700101T000000 TZOFFSETFROM:${offset} TZOFFSETTO:${offset} END:STANDARD END:VTIMEZONE`;

async function start(t, fields) {
  const tmd = await startServer(
    t,
    { streams: { room: { ...ROOM, ...fields } } },
    { clock: () => Date.parse('2027-03-01') },
  );
  const headers = { 'content-type': 'text/calendar' };
  return {
    ...tmd,
    send: async (body, query = '') =>
      (await tmd.request('POST', `/v1/streams/room/import?${query}`, { as: ADMIN, body, headers })).body,
    /** Each entry as its title, its start in UTC and its minutes. */
    busy: async () =>
      (await tmd.entries('room', '', ADMIN)).map(
        ({ data, start_time, end_time }) =>
          `${data.title} ${new Date(start_time).toISOString().slice(5, 16)} ${(end_time - start_time) / 60_000}`,
      ),
  };
}

t.test('dates, floating times, lengths and zones', async (t) => {
  const { send, busy } = await start(t);
  const custom = `BEGIN:VTIMEZONE TZID:Customized
    BEGIN:STANDARD DTSTART:16010101T030000 TZOFFSETFROM:+0200 TZOFFSETTO:+0100 RRULE:FREQ=YEARLY;BYDAY=-1SU;BYMONTH=10 END:STANDARD
    BEGIN:DAYLIGHT DTSTART:16010101T020000 TZOFFSETFROM:+0100 TZOFFSETTO:+0200 RRULE:FREQ=YEARLY;BYDAY=-1SU;BYMONTH=3 END:DAYLIGHT
    END:VTIMEZONE`.replaceAll('\n', '');
  const file = calendar(
    event('running', 'DTSTART:20270228T230000Z DTEND:20270301T010000Z'),
    hour('floating', ':20270302T090000', 'BEGIN:VALARM DURATION:PT5M END:VALARM'),
    hour('windows', ';TZID="Pacific_Standard_Time":20270303T090000'),
    hour('iana', ';TZID=Asia/Kathmandu:20270304T090000'),
    hour('path', ';TZID=/mozilla.org/1/America/Chicago:20270305T090000'),
    event('point', 'DTSTART:20270306T090000Z'),
    hour('cancelled', ':20270307T090000Z', 'STATUS:CANCELLED'),
    event('day', 'DTSTART;VALUE=DATE:20270328'),
    hour('skipped', ';TZID=Customized:20270328T023000'),
    hour('repeated', ';TZID=Customized:20271031T023000'),
    hour('late', ':20290401T090000Z'),
    custom,
  );
  t.same((await send(file)).rejected, []);
  t.same(await busy(), [
    'running 02-28T23:00 120',
    'floating 03-02T08:00 60',
    'windows 03-03T17:00 60',
    'iana 03-04T03:15 60',
    'path 03-05T15:00 60',
    'point 03-06T09:00 1',
    'day 03-27T23:00 1380',
    'skipped 03-28T01:30 60',
    'repeated 10-31T00:30 60',
  ]);
});

t.test("one file's zones do not reach another", async (t) => {
  const { send, busy } = await start(t);
  const meeting = hour('a', ';TZID=Office:20270302T090000');
  await send(calendar(zone('Office', '+0500'), meeting), 'calendar=east');
  await send(calendar(zone('Office', '-0500'), meeting), 'calendar=west');
  t.match(await send(calendar(meeting)), { rejected: [{ line: 6, message: '"Office" is not known' }] });
  t.same(await busy(), ['a 03-02T04:00 60', 'a 03-02T14:00 60']);
});

t.test('series, with their exceptions', async (t) => {
  const { send, busy } = await start(t);
  const chicago = ';TZID=America/Chicago:';
  const instead = (uid, original, start, more = '') => hour(uid, start, `RECURRENCE-ID${original} ${more}`);
  const file = calendar(
    hour(
      'old',
      `${chicago}19990103T150000`,
      'RRULE:FREQ=WEEKLY EXDATE:20270321T200000Z,20270502T200000Z EXDATE;VALUE=DATE:20270328',
    ),
    hour('moved', ':20270222T090000Z', 'RRULE:FREQ=WEEKLY;COUNT=4'),
    instead('moved', ':20270222T090000Z', ':20270302T100000Z'),
    instead('moved', ':20270301T090000Z', ':20270501T090000Z'),
    instead('moved', ':20270308T090000Z', ':20270308T090000Z', 'STATUS:CANCELLED'),
    instead('old', ':20270502T200000Z', ':20270302T120000Z'),
    instead('orphan', ':20270101T090000Z', ':20270303T090000Z'),
    hour(
      'dates',
      ':20270304T090000Z',
      'RDATE:20270305T090000Z RDATE;VALUE=PERIOD:20270306T090000Z/PT2H,20270309T090000Z/20270309T093000Z',
    ),
    hour('onward', ':20270317T090000Z', 'RRULE:FREQ=WEEKLY;UNTIL=20270407T090000Z'),
    event(
      'onward',
      'RECURRENCE-ID;RANGE=THISANDFUTURE:20270331T090000Z DTSTART:20270323T110000Z DURATION:PT2H',
    ),
    event('bins', 'DTSTART;VALUE=DATE:20270311 RRULE:FREQ=WEEKLY;COUNT=2'),
    event('bins', 'RECURRENCE-ID;TZID=Tokyo_Standard_Time:20270318T000000 DTSTART;VALUE=DATE:20270319'),
  );
  t.same((await send(file, 'from=2027-03&to=2027-04')).rejected, []);
  t.same(await busy(), [
    'moved 03-02T10:00 60',
    'orphan 03-03T09:00 60',
    'dates 03-04T09:00 60',
    'dates 03-05T09:00 60',
    'dates 03-06T09:00 120',
    'old 03-07T21:00 60',
    'dates 03-09T09:00 30',
    'bins 03-10T23:00 1440',
    'old 03-14T20:00 60',
    'moved 03-15T09:00 60',
    'onward 03-17T09:00 60',
    'bins 03-18T23:00 1440',
    'onward 03-23T11:00 120',
    'onward 03-24T09:00 60',
    'onward 03-30T11:00 120',
  ]);
});

t.test('rules give the dates of RFC 5545', async (t) => {
  const { send, entries } = await start(t);
  const rules = [
    ['20240229', 'YEARLY', '280229'],
    ['20270131', 'MONTHLY;COUNT=3', '270331 270531'],
    ['20270331', 'MONTHLY;COUNT=3;BYDAY=MO,TU,WE,TH,FR;BYSETPOS=-1', '270331 270430 270531'],
    ['20270303', 'WEEKLY;COUNT=2;BYDAY=MO,WE,FR;BYSETPOS=2', '270303 270310'],
    ['20270517', 'YEARLY;BYWEEKNO=20;BYDAY=MO', '270517 280515'],
    ['20270331', 'DAILY;COUNT=2;BYMONTHDAY=-1', '270331 270430'],
    ['20270302', 'WEEKLY;INTERVAL=2;COUNT=3;BYDAY=TU,SU;WKST=SU', '270302 270314 270316'],
    ['20270302', 'WEEKLY;INTERVAL=2;COUNT=3;BYDAY=TU,SU', '270302 270307 270316'],
    ['20270302', 'DAILY;_UNTIL=20270303_', '270302 270303'],
    ['20270302', 'HOURLY;INTERVAL=36;COUNT=3', '270302 270303 270305'],
    ['20270302', 'DAILY;BYMONTH=2;BYMONTHDAY=30', '270302'],
  ];
  await send(calendar(...rules.map(([day, rule], at) => hour(at, `:${day}T090000Z`, `RRULE:FREQ=${rule}`))));
  const stored = await entries('room', '', ADMIN);
  for (const [at, [, rule, dates]] of rules.entries()) {
    const own = stored.filter(({ data }) => data.uid === String(at));
    const days = own.map(({ start_time }) => new Date(start_time).toISOString().slice(2, 10));
    t.equal(days.join(' ').replaceAll('-', ''), dates, rule);
  }
});

t.test('importing again updates and removes, within its own calendar and range', async (t) => {
  const { send, busy, add } = await start(t);
  await add('room', { start_time: '2027-03-02T09:00Z', title: 'booking' });
  const [a, b, c, d] = ['0302', '0303', '0304', '0601'].map((day, at) =>
    hour('abcd'[at], `:2027${day}T090000Z`),
  );
  t.match(await send(calendar(a, b, c, d)), { imported: 4, removed: 0 });
  await t.rejects(add('room', { start_time: '2027-03-03T09:30Z' }), /CONFLICT/);
  t.match(await send(calendar(b), 'calendar=home'), { imported: 1, removed: 0 });
  t.match(await send(calendar(a, b, c, d)), { imported: 0, replaced: 0, unchanged: 4, removed: 0 });

  const moved = hour('a', ':20270305T090000Z', 'TRANSP:TRANSPARENT');
  const report = await send(calendar(moved, hour('c', ':20270231T090000Z')), 'to=2027-04');
  t.match(report, { imported: 0, replaced: 1, removed: 1, rejected_count: 1 });
  const titles = async () => (await busy()).map((entry) => entry.split(' ')[0]).join();
  t.equal(await titles(), 'booking,b,c,a,d');

  t.match(await send(calendar('DTSTART:20270304T090000Z END:VEVENT')), { removed: 0, rejected_count: 1 });
  t.match((await send(calendar(a).slice(0, -15))).error, { message: /cut short.*Nothing was imported/ });
  t.match(await send(calendar(moved), 'transparent=skip'), { removed: 3 });
  t.equal(await titles(), 'booking,b');
});

t.test('a bad event is reported by line, and the rest go in', async (t) => {
  const { send, busy } = await start(t);
  const at = 'DTSTART:20270302T090000Z';
  const faults = [
    [at, 'RRULE:FREQ=SECONDLY', /repeats more than/],
    [at, 'RRULE:FREQ=SECONDLY;BYMONTH=2;BYMONTHDAY=30', /steps/],
    [at, 'RRULE:FREQ=DAILY;INTERVAL=0', /INTERVAL=0/],
    [at, 'RRULE:FREQ=MONTHLY;BYMONTHDAY=1,0', /BYMONTHDAY/],
    [at, 'RRULE:FREQ=DAILY;BYDAY=XX', /RRULE/],
    [at, 'RRULE:FREQ=YEARLY;RSCALE=HEBREW', /RSCALE/],
    [at, 'DTEND:20270302T080000Z', /before the start/],
    [at, 'DTEND_20270302T100000Z', /NAME:value/],
    [at, 'DURATION:1H', /not a length/],
    [at, 'DTSTART:20270303T090000Z', /twice/],
    [at, 'EXDATE:2027-03-02', /not a time/],
    ['CLASS:PUBLIC', 'DTSTART;TZID=BST:20270302T090000', /not known/],
  ];
  const events = faults.map(([first, second], uid) => event(uid, `${first} ${second}`));
  const unended = 'BEGIN:VEVENT UID:open';
  const good = [hour('good', ':20270302T090000Z'), hour('good', ':20270303T090000Z')];
  const { rejected } = await send(calendar(...events, unended, ...good, 'BEGIN:VFREEBUSY END:VFREEBUSY'));
  t.match(rejected, [
    ...faults.map(([, , message], index) => ({ line: 7 + 6 * index, message })),
    { message: /no END/ },
    { message: /has the UID "good" too/ },
    { message: /VFREEBUSY/ },
  ]);
  t.same(await busy(), ['good 03-02T09:00 60']);
});

t.test('files and options that are refused whole', async (t) => {
  const { send, busy } = await start(t);
  const hourly = Array.from({ length: 6 }, (_, uid) => hour(uid, ':20270302T090000Z', 'RRULE:FREQ=HOURLY'));
  t.match((await send(calendar(...hourly))).error, { code: 'TOO_LARGE', message: /100000 occurrences/ });
  t.match((await send(Buffer.alloc(20 * 2 ** 20 + 1, 'a'))).error, { code: 'TOO_LARGE' });
  t.match((await send('<html>')).error, { code: 'INVALID', message: /^Line 1: .*BEGIN:VCALENDAR/ });
  t.match((await send(calendar(), 'transparent=no')).error, { code: 'INVALID', message: /transparent/ });
  t.same(await busy(), []);
});

t.test('encodings, escapes and a fold inside a character', async (t) => {
  const { send, busy } = await start(t);
  const file = (title) => calendar(`BEGIN:VEVENT UID:a SUMMARY:${title} DTSTART:20270302T090000Z END:VEVENT`);
  await send(Buffer.from(file('caf\xc3 _\xa9\\,\\\\n'), 'latin1'));
  t.same(await busy(), ['café,\\n 03-02T09:00 1']);
  const legacy = Buffer.from(file('café\\,\\\\n'), 'latin1');
  t.match((await send(legacy)).error.message, /Line 5 .*"encoding"/);
  t.match(await send(legacy, 'encoding=windows-1252'), { unchanged: 1 });
});

t.test('from the command line, in more than one part', async (t) => {
  const cwd = projectWith({ streams: { room: ROOM } });
  const daily = hour('a', ':20200101T090000Z', 'RRULE:FREQ=DAILY TRANSP:TRANSPARENT');
  writeFileSync(join(cwd, 'work.ics'), calendar(daily));
  const run = (line) => cli(line.split(' '), { cwd });
  const command = 'import room work.ics --from 2020-01 --calendar mine';
  t.match(
    (await run(`${command} --to 2024-01`)).stdout,
    '1461 imported, 0 replaced, 0 unchanged, 0 removed,',
  );
  t.match((await run(`${command} --option to=2023-01 --option transparent=skip`)).stdout, '1096 removed');
  const { stdout } = await run('export room --format ics --option from=2023-12');
  t.equal(stdout.match(/BEGIN:VEVENT/g).length, 31);
  t.match(await run('export room --option from'), { code: 2, stderr: /name=value/ });
});

t.test(
  'occurrences past the retention are refused, and the rest of their series is kept in step',
  async (t) => {
    const { send, busy } = await start(t, { retention: '30d' });
    const series = (count) =>
      calendar(hour('rent', ':20270110T090000Z', `RRULE:FREQ=MONTHLY;COUNT=${count}`));
    t.match(await send(series(3), 'from=2027-01-01'), {
      imported: 2,
      rejected: [{ message: /retention of 30d/ }],
      rejected_count: 1,
    });
    t.match(await send(series(2), 'from=2027-01-01'), { unchanged: 1, removed: 1, rejected_count: 1 });
    t.same(await busy(), ['rent 02-10T09:00 60']);
  },
);
