import t from 'tap';
import { SENSORS, loggerOf } from '../helpers/logger.js';
import { ADMIN, startServer } from '../helpers/server.js';

const tmd = loggerOf(
  await startServer(t, {
    streams: {
      sensors: { agenda: 'data-logger' },
      private: { agenda: 'data-logger', access: { read: 'moderator' } },
      'utc-*': { agenda: 'data-logger' },
      'rome-*': { agenda: 'data-logger', time_zone: 'Europe/Rome' },
    },
    plugins: { relay: { rate_limit: false } },
  }),
);
const T0 = '2026-01-01T00:00:00Z';
const T1 = '2026-01-01T00:01:00Z';
const iso = (time) => new Date(time).toISOString();
let streams = 0;

/** Imports into a stream of its own. */
async function load(body, query = '', { zone = 'utc', format = 'csv' } = {}) {
  const path = `/v1/streams/${zone}-${++streams}`;
  const answer = await tmd.request('POST', `${path}/import?format=${format}&${query}`, { as: ADMIN, body });
  const { samples = [] } = (await tmd.request('GET', `${path}/samples?limit=10000`)).body;
  return {
    path,
    report: answer.body,
    error: answer.body.error?.message,
    samples,
    fields: samples.map(({ fields }) => fields),
    values: samples.map(({ fields }) => fields.v),
    times: samples.map(({ start_time }) => iso(start_time).slice(0, 16)),
  };
}

/** A table of one column, a minute a row. */
function column(cells, delimiter = ',') {
  const rows = cells.map((cell, at) => iso(Date.parse(T0) + at * 60_000) + delimiter + cell);
  return [`time${delimiter}v`, ...rows].join('\n');
}

t.test('a byte-order mark, a header and one row are one sample', async (t) => {
  const { report, samples } = await load('\ufefftime,v\r\n2026-01-01T00:00:00Z,1\r\n');
  t.strictSame(report, { imported: 1, replaced: 0, unchanged: 0, rejected: [], rejected_count: 0 });
  t.strictSame(samples, [{ measurement: 'data', tags: {}, fields: { v: 1 }, start_time: Date.parse(T0) }]);
});

t.test('a table as a German spreadsheet saves it', async (t) => {
  const text =
    'Wetterstation;Süd\r\nStand;14.03.2027\r\n\r\nDatum;Uhrzeit;Raum;Wärme;Zähler;\r\n;;;°C;kWh;\r\n' +
    '01.03.2027;09:30;Küche;-1,5;1.234;\r\n;;;;;\r\n14.03.2027;09:30;Küche;NaN;1.234.567;\r\n15.03.2027;09:30;Küche;;NA;\r\n';
  for (const [bytes, query] of [
    [Buffer.from(`\ufeff${text}`, 'utf16le'), ''],
    [Buffer.from(text, 'latin1'), 'encoding=windows-1252'],
  ]) {
    const { report, samples, fields, times } = await load(bytes, query, { zone: 'rome' });
    t.match(report, { imported: 2, rejected_count: 0 });
    t.strictSame(fields, [{ Wärme: -1.5, Zähler: 1234 }, { Zähler: 1234567 }]);
    t.strictSame(times, ['2027-03-01T08:30', '2027-03-14T08:30']);
    t.strictSame(samples[0].tags, { Raum: 'Küche' });
  }
});

t.test('numbers', async (t) => {
  for (const [cells, delimiter, query, values] of [
    [['1.234', '+2', '1e3', '.5', '−4'], ',', '', [1.234, 2, 1000, 0.5, -4]],
    [['"1,234"', '"1,234.5"', '"1,23,456"'], ',', '', [1234, 1234.5, 123456]],
    [['1,234', '0,125'], ';', '', [1.234, 0.125]],
    [['1\u202f234,5', "1'234.5"], ';', '', [1234.5, 1234.5]],
    [['45%', '46 %', 'null', '#N/A', '-'], ',', '', [45, 46]],
    [['1,234'], ';', 'decimal=comma', [1.234]],
    [['1,234'], ';', 'decimal=point', [1234]],
    [['9007199254740993', '1'], ',', '', ['9007199254740993', 1]],
    [['TRUE', 'false'], ',', '', [true, false]],
  ]) {
    const result = await load(column(cells, delimiter), query);
    t.strictSame([result.values, result.report.rejected], [values, []], cells.join(' '));
  }
  for (const [cells, message] of [
    [['1', 'ERR'], /v: "ERR" is not a number.*tag_columns/],
    [['1', '21.5 kWh'], /is not a number/],
    [['1°C', '34°F'], /is not in °C/],
    [['1', '1e999'], /finite/],
    [['0.5', '9007199254740993'], /v:integer/],
  ]) {
    t.match((await load(column(cells))).report, { imported: 1, rejected: [{ line: 3, message }] });
  }
});

t.test('what is ambiguous stops the import, and names its option', async (t) => {
  for (const [text, message] of [
    [column(['5', '"1,234"']), /Line 3: v: "1,234" may be 1234 or 1.234.*"decimal"/],
    [column(['1.234'], ';'), /"decimal"/],
    [column(['1.234', '"2,5"']), /"decimal"/],
    ['time,v\n01/02/2027,1', /Line 2.*"date_order"/],
    ['time,v\n13/02/2027,1\n02/13/2027,1\n01/02/2027,1', /Line 4.*"date_order"/],
    ['time,v\n1767225600,1', /"precision" to s/],
    [`sent,seen,v\n${T0},${T1},1`, /\["sent","seen"\].*"time_column"/],
    ['date,sunrise,v\n2027-03-14,06:30,1', /"time_column"/],
    ['time,v\n09:30,1', /"date_column"/],
    [`${T0},1\n${T1},2`, /None of the first 50 lines is a header/],
  ]) {
    const { error, samples } = await load(text);
    t.match(error, message);
    t.strictSame(samples, []);
  }
});

t.test('the time', async (t) => {
  for (const [text, query, time] of [
    ['Site,Roof\nmoment,v\nUTC,°C\n14 March 2027 2:05 PM,1', '', '2027-03-14T13:05'],
    [',v\n2027-03-14 09:30,1', '', '2027-03-14T08:30'],
    ['Time (UTC),v\n2027-03-14 09:30,1', '', '2027-03-14T09:30'],
    ['"Date Time, GMT-05:00",v\n2027-03-14 09:30,1', '', '2027-03-14T14:30'],
    ['time,timestamp,v\n0.5,2027-03-14 09:30,1', '', '2027-03-14T08:30'],
    ['time_s,v\n1767225600,1', '', '2026-01-01T00:00'],
    ['time,v\n01/02/2027 12:00,1', 'date_order=mdy', '2027-01-02T11:00'],
    ['a,b,v\n2027-03-14,9:30 pm,1', 'time_column=b', '2027-03-14T20:30'],
    [`sent,seen,v\n${T0},${T1},1`, 'time_column=seen', '2026-01-01T00:01'],
  ]) {
    const { times, report } = await load(text, query, { zone: 'rome' });
    t.strictSame([times, report.rejected], [[time], []], text);
  }
  for (const [cell, query] of [
    ['1769903999999999999', 'precision=ns'],
    ['1769903999.999999999', 'precision=s'],
    ['31.01.2026 23:59:59.999999999', ''],
  ]) {
    t.equal((await load(`time,v\n${cell},1`, query)).samples[0].time_ns, '1769903999999999999');
  }
});

t.test('when the clocks change', async (t) => {
  const rome = { zone: 'rome' };
  const table = (rows) => ['time,room,v', ...rows].join('\n');
  for (const clocks of [
    ['01:00', '02:00', '02:00', '03:00'],
    ['01:30', '02:00', '02:30', '02:00', '02:30', '03:00'],
  ]) {
    const rows = clocks.flatMap((clock, v) => ['a', 'b'].map((room) => `2025-10-26 ${clock},${room},${v}`));
    const expected = clocks.flatMap((_, v) => [v, v]);
    t.strictSame((await load(table(rows), '', rome)).values, expected);
    t.strictSame((await load(table(rows.toReversed()), '', rome)).values, expected, 'newest first');
    const lines = clocks.map((clock, v) =>
      JSON.stringify({ start_time: `2025-10-26T${clock}`, fields: { v } }),
    );
    t.strictSame((await load(lines.join('\n'), '', { ...rome, format: 'ndjson' })).values, [
      ...clocks.keys(),
    ]);
  }
  const thrice = await load(table([1, 2, 3].map((v) => `2025-10-26 02:00,a,${v}`)), '', rome);
  t.strictSame(thrice.times, ['2025-10-26T00:00', '2025-10-26T01:00']);
  t.match(thrice.report.rejected, [{ line: 4, message: /twice.*offset/ }]);
  const spring = await load(table(['2026-03-29 02:30,a,1', '2026-03-29 03:30,a,2']), '', rome);
  t.match(spring.report, { imported: 1, replaced: 0, rejected: [{ line: 2, message: /skip/ }] });
});

t.test('the roles of columns', async (t) => {
  const text = `time,measurement,id,note,host,junk,v\n${T0},air,7,fine,192.168.100.200,x,1\n${T1},,8,,192.168.100.200,x,2`;
  const query = 'tag_columns=id&field_columns=note&skip_columns=junk&measurement=other&tag.site=roof';
  const tags = { host: '192.168.100.200', site: 'roof' };
  t.strictSame((await load(text, query)).samples, [
    {
      measurement: 'air',
      tags: { ...tags, id: '7' },
      fields: { note: 'fine', v: 1 },
      start_time: Date.parse(T0),
    },
    { measurement: 'other', tags: { ...tags, id: '8' }, fields: { v: 2 }, start_time: Date.parse(T1) },
  ]);
  t.strictSame((await load(`time,measurement\n${T0},21.5`)).fields, [{ measurement: 21.5 }]);
  t.match((await load(text, 'tag_columns=id,nope')).error, /tag_columns: there is no "nope"/);
  t.match((await load(text, 'tag_column=id')).error, /Did you mean "tag_columns"/);
  t.match((await load(column(['open']))).error, /field_columns/);
  t.match((await load(`time,v,note\n${T0},open,`)).error, /field_columns/, 'also beside an empty column');
  t.strictSame((await load(column(['off', 'off', 'off', '1', '2']))).values, [1, 2]);
});

t.test('a file of several parts', async (t) => {
  const rows = (late) => Array.from({ length: 10_500 }, (_, at) => `${at},${late(at)}`);
  const table = (late) => column(rows(late)).replace('v', 'v,late');
  const { report, path } = await load(`${table((at) => (at < 10_400 ? '' : 0.5))}\n${T0},-1,`);
  t.match(report, { imported: 10_500, replaced: 1, rejected_count: 0 });
  t.match((await tmd.get(`${path}/series?field=late&every=month`)).buckets, [{ count: 100, mean: 0.5 }]);
  const turned = await load(table((at) => (at < 10_000 ? 'off' : at)));
  t.match(turned.error, /"late" begins with text.*stopped after 10000 imported/);
});

t.test('NDJSON', async (t) => {
  const lines = [{ start_time: T0, fields: { v: 1 } }, { fields: { v: 2 } }, { start_time: T1, v: 3 }];
  const text = `${lines.map((line) => JSON.stringify(line)).join('\n')}\n\n{"cut`;
  const { report, samples } = await load(text, 'measurement=air&tag.room=a', { format: 'ndjson' });
  t.strictSame(samples, [
    { measurement: 'air', tags: { room: 'a' }, fields: { v: 1 }, start_time: Date.parse(T0) },
  ]);
  t.match(report.rejected, [
    { line: 2, message: /no "start_time"/ },
    { line: 3, message: /v: is not a key/ },
    { line: 5, message: /whole JSON object/ },
  ]);
  t.match((await load('[{"fields":{}}]', '', { format: 'ndjson' })).error, /one JSON list/);
});

t.test('export', async (t) => {
  await tmd.write([
    {
      measurement: 'air',
      tags: { room: '=a', id: '7' },
      fields: { v: -1.5, '@n': 2, s: '+x' },
      types: { '@n': 'integer' },
      start_time: T0,
    },
    { measurement: 'soil', tags: { room: 'b' }, fields: { v: 3 }, start_time: T1 },
  ]);
  const csv = async (query) => (await tmd.request('GET', `${SENSORS}/samples.csv?${query}`)).text;
  t.equal(
    await csv(''),
    "time,measurement,id:tag,room,v,'@n:integer,s:string\r\n" +
      "2026-01-01T00:00:00.000Z,air,7,'=a,-1.5,2,'+x\r\n2026-01-01T00:01:00.000Z,soil,,b,3,,\r\n",
  );
  const soil = 'time,measurement,room,v\r\n2026-01-01T00:01:00.000Z,soil,b,3\r\n';
  for (const query of ['measurement=soil', 'tag.room=b', `from=${T1}`]) {
    t.equal(await csv(query), soil, query);
    t.equal((await tmd.request('GET', `${SENSORS}/export?format=csv&${query}`, { as: ADMIN })).text, soil);
  }
  t.equal(await csv('tag.room=b&tag.room=c'), soil);
  t.equal(await csv(`to=${T0}`), 'time,measurement\r\n');
  t.equal((await tmd.request('GET', `${SENSORS}/samples.csv?from=soon`)).status, 400);
  t.equal((await tmd.request('GET', '/v1/streams/private/samples.csv', { as: 'ada' })).status, 403);
});

t.test('a table that would be too wide to import is refused', async (t) => {
  const lines = [0, 1, 2, 3].map((series) => {
    const fields = Object.fromEntries(Array.from({ length: 250 }, (_, at) => [`f${series}_${at}`, 1]));
    return JSON.stringify({ measurement: `m${series}`, fields, start_time: T0 });
  });
  const { path } = await load(lines.join('\n'), '', { format: 'ndjson' });
  t.match(await tmd.request('GET', `${path}/samples.csv`), { status: 413, text: /998 tags and fields/ });
});
