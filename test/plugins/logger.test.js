import t from 'tap';
import { SENSORS, startLogger } from '../helpers/logger.js';
import { startServer } from '../helpers/server.js';

const NOON = Date.parse('2027-03-01T12:00Z');

t.test('64-bit integers and nanoseconds are kept exactly', async (t) => {
  const tmd = await startLogger(t);
  const sample = {
    measurement: 'm',
    tags: {},
    fields: { low: '-9223372036854775808', high: '18446744073709551615', small: 7 },
    types: { low: 'integer', high: 'unsigned', small: 'integer' },
  };
  await tmd.write([
    { ...sample, time_ns: '1769903999999999999' },
    { ...sample, start_time: '2026-01-31T23:59:59.999999998Z' },
  ]);
  t.strictSame(
    await tmd.samples('limit=1'),
    ['8', '9'].map((digit) => ({
      ...sample,
      start_time: 1769903999999,
      time_ns: `176990399999999999${digit}`,
    })),
  );
  t.same(await tmd.months(), { '2026-01': 2 });
});

t.test('a bad sample refuses its whole batch, by position and cause', async (t) => {
  const tmd = await startLogger(t, {
    options: { max_series: 2 },
    slots: [{ label: 'work', from: '2026-01-01', closes: '18:00' }],
  });
  const good = { fields: { v: 1 }, types: { v: 'integer' }, start_time: NOON };
  await tmd.write([good]);
  for (const [sample, message] of [
    [{ temperature: 1 }, /temperature: is not a key/],
    [{ fields: {} }, /at least one field/],
    [{ fields: { v: [1] } }, /fields.v: must be a number/],
    [{ fields: { v: 1.5 } }, /409.*has the type integer/],
    [{ fields: { v: '9223372036854775808' }, types: { v: 'integer' } }, /does not fit/],
    [{ fields: { v: 1 }, start_time: 1767225600 }, /January 1970.*looks like s.*precision/],
    [{ fields: { v: 1 }, start_time: '2300-01-01' }, /1678 to 2261/],
    [{ fields: { v: 1 }, start_time: '2027-03-01T19:00' }, /NO_SLOT/],
    [{ fields: { v: 1 }, tags: { a: 'x\n' } }, /no control character/],
    [{ fields: { v: 1 }, measurement: 'third' }, /413.*max_series/],
    [{ fields: Object.fromEntries(Array.from({ length: 256 }, (_, n) => [`f${n}`, n])) }, /256 fields/],
  ]) {
    const batch = [
      { ...good, measurement: 'second' },
      { start_time: NOON, ...sample },
    ];
    await t.rejects(tmd.write(batch), new RegExp(`(?=.*samples\\[1\\]).*${message.source}`), message.source);
  }
  t.equal((await tmd.get(`${SENSORS}/series/list`)).series.length, 1);
  t.match(
    await tmd.write([
      { fields: { v: 2 }, start_time: NOON },
      { ...good, measurement: 'second' },
    ]),
    { imported: 1, replaced: 1 },
  );
  t.match(
    await tmd.samples('measurement=second'),
    [{ fields: { v: 1 } }],
    'the refused batches left nothing in memory',
  );
  t.match(await tmd.samples('measurement=data'), [{ fields: { v: 2 }, types: { v: 'integer' } }]);
});

t.test('series are filtered and grouped by tag, in buckets of the local day', async (t) => {
  const tmd = await startLogger(t, { time_zone: 'Asia/Kathmandu' });
  const at = (minutes, host, zone, v) => ({
    measurement: 'cpu',
    tags: { host, zone },
    fields: { v, note: 'x' },
    start_time: NOON + minutes * 60_000,
  });
  await tmd.write([
    at(0, 'a', 'x', 4),
    at(10, 'b', 'x', 2),
    at(20, 'a', 'x', 6),
    at(5, 'c', 'y', 10),
    { ...at(0, 'a', 'x', 99), measurement: 'cpu2', fields: { w: 1 } },
  ]);
  const hour = NOON - 45 * 60_000;
  t.strictSame(await tmd.buckets('measurement=cpu&every=hour'), [
    { start_time: hour, count: 3, min: 2, max: 10, mean: 16 / 3, sum: 16, first: 4, last: 2 },
    { start_time: hour + 3_600_000, count: 1, min: 6, max: 6, mean: 6, sum: 6, first: 6, last: 6 },
  ]);
  t.match(await tmd.buckets('field=v&group_by=zone'), [
    { tags: { zone: 'x' }, sum: 12 },
    { tags: { zone: 'y' }, sum: 10 },
  ]);
  t.match(await tmd.buckets('field=v&tag.host=b&tag.host=c'), [{ count: 2, start_time: NOON + 300_000 }]);
  t.same(await tmd.buckets('field=absent'), []);
  for (const [query, message] of [
    ['', /name one of v, w/],
    ['field=note', /is text/],
    ['field=v&every=often', /every/],
    ['field=v&host=a', /not a known key/],
  ]) {
    await t.rejects(tmd.buckets(query), message);
  }
  const first = await tmd.get(`${SENSORS}/series/list?measurement=cpu&limit=2`);
  const second = await tmd.get(`${SENSORS}/series/list?measurement=cpu&limit=2&cursor=${first.next}`);
  t.same(
    [[...first.series, ...second.series].map(({ tags }) => tags.host), second.next],
    [['a', 'b', 'c'], null],
  );
});

t.test('deleting takes a moderator, both bounds and no empty filter, and frees the series', async (t) => {
  const tmd = await startLogger(t, { options: { max_series: 1 } });
  await tmd.write([{ tags: { host: 'a' }, fields: { v: 1 }, start_time: NOON }]);
  const reader = await tmd.connect();
  await reader.sub('changes', 'sensors');
  const all = 'from=2027-01&to=2028-01';
  t.same(
    [
      await tmd.remove(all, 'ada'),
      await tmd.remove('from=2027-01'),
      await tmd.remove(`${all}&tag.host=`),
    ].map(({ status }) => status),
    [403, 400, 400],
  );
  t.same((await tmd.remove(all)).body, { deleted: 1 });
  t.match(await reader.next(), {
    op: 'dropped',
    entry: { start_time: NOON, end_time: NOON + 1, data: { deleted: 1 } },
  });
  t.match(await tmd.write([{ fields: { v: 'text now' } }]), { imported: 1 });
});

t.test('a logger refuses a config that it cannot keep', async (t) => {
  const streams = { a: { agenda: 'data-logger', approval: 'manual', options: { summary_retention: '1d' } } };
  await t.rejects(startServer(t, { streams }), {
    problems: [/a\.approval: must be "auto"/, /summary_retention: needs a shorter/],
  });
});
