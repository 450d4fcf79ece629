/** Damages good input of every kind. Whatever comes of it, the server must answer, and never with INTERNAL. */

import assert from 'node:assert/strict';
import fc from 'fast-check';
import t from 'tap';
import { resolveConfig } from '../../dist/core/config/resolve.js';
import { ADMIN, startServer } from '../helpers/server.js';
import { WORKLOAD_STREAMS } from '../helpers/workload.js';

const RUNS = { seed: Number(process.env.SEED ?? 13), numRuns: Number(process.env.RUNS ?? 150) };
const SPLINTERS = [
  ...'\0\t\n\r "\'\\,;:=.-+*{}[]é\ufeff',
  '😀',
  '\r\n ',
  '99999999999999999999',
  '1e999',
  'null',
  '__proto__',
  '0000',
  '%',
];

const damaged = (text) =>
  fc
    .array(
      fc.record({
        at: fc.noBias(fc.nat(text.length)),
        cut: fc.nat(4),
        put: fc.constantFrom('', ...SPLINTERS),
      }),
      { minLength: 1, maxLength: 3 },
    )
    .map((edits) =>
      edits.reduce((result, { at, cut, put }) => result.slice(0, at) + put + result.slice(at + cut), text),
    );

const ODD_VALUES = [
  null,
  true,
  0,
  -1,
  1.5,
  1e300,
  '',
  ' ',
  '\0',
  '\ud800',
  '__proto__',
  'constructor',
  '*',
  [],
  [null],
  [[]],
  {},
  { toString: 1 },
  JSON.parse('{"__proto__":1}'),
];

/** A copy in which one or two values, at any depth, are odd. */
function mistyped(value) {
  const pathsOf = (item, path) => [
    path,
    ...(typeof item === 'object'
      ? Object.keys(item).flatMap((key) => pathsOf(item[key], [...path, key]))
      : []),
  ];
  const edit = fc.tuple(fc.constantFrom(...pathsOf(value, []).slice(1)), fc.constantFrom(...ODD_VALUES));
  return fc.array(edit, { minLength: 1, maxLength: 2 }).map((edits) => {
    const copy = structuredClone(value);
    for (const [path, odd] of edits.toSorted(([a], [b]) => b.length - a.length))
      path.slice(0, -1).reduce((item, key) => item[key], copy)[path.at(-1)] = structuredClone(odd);
    return copy;
  });
}

const SLOT = {
  label: 'a',
  from: '2099-01-01',
  to: '2099-02-01',
  days: ['mon'],
  opens: '09:00',
  closes: '10:00',
  rrule: 'FREQ=WEEKLY',
};
const TIME_SLOT = {
  label: 'b',
  start_time: 4070941200000,
  end_time: 4071941200000,
  daily_duration: 3600000,
  weekends: false,
};
const tmd = await startServer(t, { streams: WORKLOAD_STREAMS, plugins: { relay: { rate_limit: false } } });

const FILES = [
  [
    'chat-a',
    'ndjson',
    '{"time":"2027-03-01T09:00:00+01:00","user":"ada","text":"hi","n":[1]}\n{"id":"x","state":"proposed","ucwid":"bob","start_time":1800000000000,"data":{"text":"yo"}}\n',
  ],
  [
    'chat-a',
    'csv',
    'Title\r\ntime;user;text\r\n14.03.2027 9:30 PM;ada;"a ""b""\nc"\r\n1800000000000;bob;\'=1\r\n',
  ],
  [
    'sensors',
    'csv',
    'time,room,temp,count:integer\n2027-03-01 09:00:00.123456789,hall,21.5,3\n2027-03-01 10:00,hall,,-4\n',
  ],
  [
    'sensors',
    'ndjson',
    '{"measurement":"m","tags":{"a":"b"},"fields":{"v":1.5,"i":"12"},"types":{"i":"integer"},"time_ns":"1769903999999999999"}\n',
  ],
  ['sensors', 'lp', 'lp\\ m,a=b\\,c f=1.5e3,i=-4i,u=7u,b=t,s="x\\"y" 1769903999999999999\n# note\nm v=1\n'],
  [
    'office',
    'ics',
    'BEGIN:VCALENDAR\r\nBEGIN:VEVENT\r\nUID:u\r\nDTSTART;TZID=Europe/Berlin:20990301T090000\r\nDURATION:PT1H\r\nRRULE:FREQ=WEEKLY;COUNT=3;BYDAY=SU\r\nEXDATE:20990308T080000Z\r\nEND:VEVENT\r\nEND:VCALENDAR\r\n',
  ],
];

for (const [stream, format, text] of FILES) {
  t.test(`${format} for ${stream}`, async (t) => {
    const send = (body) =>
      tmd.request(
        'POST',
        `/v1/streams/${stream}/import?format=${format}${format === 'ics' ? '&from=2099-01&to=2099-06' : ''}`,
        { as: ADMIN, body },
      );
    t.match((await send(text)).body, { rejected_count: 0 }, 'the undamaged file is good');
    const property = fc.asyncProperty(damaged(text), async (body) =>
      assert.ok((await send(body)).status < 500, tmd.logs.at(-1)),
    );
    // Each calendar starts a thread.
    await t.resolves(fc.assert(property, { ...RUNS, numRuns: RUNS.numRuns / (format === 'ics' ? 10 : 1) }));
    t.equal(
      (await tmd.request('GET', `/v1/streams/${stream}/export?format=${format}`, { as: ADMIN })).status,
      200,
    );
  });
}

t.test('queries', async (t) => {
  const urls = [
    'streams/chat-a/entries?from=2027-03-01T09:00%2B01:00&to=1900000000000&order=desc&limit=5&cursor=1800000000000_3',
    'streams/chat-a/months/2027-03?format=event-days',
    'streams/chat-a/changes?since=1&limit=2',
    'streams/office/availability?from=2099-03-01&to=2099-03-02&duration_minutes=30',
    'streams/office/calendar.ics?from=2099-03-01&to=2099-03-02',
    'streams/sensors/series?field=v&measurement=m&tag.a=b&every=5m&group_by=a&from=2026-01&to=2026-03',
    'streams/sensors/samples?limit=2&cursor=1769903999999.5.abcdefghijkl&from=2026-01-01',
    'streams/sensors/series/list?limit=1&cursor=WyJtIl0',
    'search?q=%22hi%20there%22%20-yo*&stream=chat-a&user=ada&from=2027-01&order=newest',
  ];
  const property = fc.asyncProperty(fc.constantFrom(...urls).chain(damaged), async (url) =>
    assert.ok((await tmd.request('GET', `/v1/${url}`, { as: ADMIN })).status < 500, tmd.logs.at(-1)),
  );
  await t.resolves(fc.assert(property, { ...RUNS, numRuns: 4 * RUNS.numRuns }));
});

t.test('wire messages', async (t) => {
  const pub = (topic, _m_path, rest) => ({ _ps_op: 'pub', topic, _m_path, ...rest });
  const messages = [
    { _ps_op: 'sub', topic: 'changes', _m_path: 'chat-b', since: 0, epoch: 'e', recent: true, ucwid: 'ada' },
    { _tx_op: 'S', _m_path: 'chat-c', time_slots: [SLOT, TIME_SLOT] },
    { _tx_op: 'D', _m_path: 'chat-c', time_slots: [{ label: 'a' }] },
    pub('add-data', 'chat-b', {
      _tracking: 'a',
      request_id: 'r',
      at: 5,
      slot_req: { text: 'x', start_time: '2027-01-01', reply_to: 'a' },
    }),
    pub('change-data', 'chat-b', {
      version: 1,
      slot_req: { text: 'x', start_time: '2027-01-01', ucwid: 'admin' },
    }),
    pub('add-data', 'office', {
      slot_req: { title: 'x', start_time: '2099-01-01', end_time: '2099-01-01T00:30' },
    }),
    pub('add-data', 'sensors', {
      slot_req: {
        measurement: 'w',
        samples: [
          { tags: { a: 'b' }, fields: { v: 1, i: 2 }, types: { i: 'integer' }, start_time: 1800000000000 },
        ],
      },
    }),
  ];
  const admin = await tmd.connect(ADMIN);
  const property = fc.asyncProperty(fc.oneof(...messages.map(mistyped)), async (message) =>
    assert.notEqual((await admin.call(message)).error?.code, 'INTERNAL', tmd.logs.at(-1)),
  );
  await t.resolves(fc.assert(property, { ...RUNS, numRuns: 10 * RUNS.numRuns }));
});

t.test('configs', async (t) => {
  const config = {
    server: { host: '127.0.0.1', port: 1, allowed_hosts: ['a'], trust_proxy: [] },
    data_dir: 'd',
    plugins: {
      relay: { rate_limit: { burst: 1 }, topics: { changes: 'c' } },
      session: { mode: 'open' },
      storage: { change_log: { keep: 1 } },
    },
    streams: {
      a: {
        agenda: 'data-logger',
        time_zone: 'UTC',
        retention: '1d',
        access: { read: 'guest' },
        options: { summary_retention: '2d' },
        slots: [SLOT, TIME_SLOT],
      },
    },
  };
  await resolveConfig(config);
  const property = fc.asyncProperty(mistyped(config), (odd) =>
    resolveConfig(odd).then(
      () => true,
      (error) => assert.equal(error.name, 'StartError', error.stack),
    ),
  );
  await t.resolves(fc.assert(property, { ...RUNS, numRuns: 4 * RUNS.numRuns }));
});
