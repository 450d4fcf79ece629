import fc from 'fast-check';
import t from 'tap';
import { Calendar, readLines, readTable, readTime } from '../../dist/core/index.js';

const RUNS = { seed: 7, numRuns: 200 };

async function* chunked(content, size = 7) {
  const bytes = Buffer.from(content);
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

async function lines(content, options, size) {
  const all = [];
  for await (const group of readLines(chunked(content, size), options)) all.push(...group);
  return all;
}

const texts = async (...args) => (await lines(...args)).map(({ text }) => text);

/** The header, then each row as its line and its cells, or its line alone if it is bad. */
async function table(content, options, size) {
  const header = { rateHeader: (cells) => Number(cells.includes('time')), headerHint: 'Name the time.' };
  const all = [];
  for await (const { columns, rows } of readTable(chunked(content, size), { ...header, ...options })) {
    all[0] = columns;
    all.push(...rows.map(({ line, cells = [] }) => [line, ...cells]));
  }
  return all;
}

t.test('text is decoded as the file, the option or the content type says', async (t) => {
  const text = 'zoë “5 €”';
  const utf16 = (start) => Buffer.from(start + text, 'utf16le');
  const marked = [`\ufeff${text}`, utf16('\ufeff'), utf16('\ufeff').swap16(), utf16(''), utf16('').swap16()];
  for (const bytes of marked) t.same(await texts(bytes, { content_type: 'text/csv; charset=utf-8' }), [text]);
  const legacy = Buffer.from('zo\xeb \x935 \x80\x94', 'latin1');
  t.same(await texts(legacy, { encoding: 'windows-1252' }, 100), [text]);
  t.same(await texts(legacy, { content_type: 'text/csv; charset="windows-1252"' }), [text]);
  await t.rejects(
    lines(Buffer.concat([Buffer.from('a\nb\r'), legacy])),
    /Line 3 is not valid UTF-8.*"encoding"/,
  );
  await t.rejects(lines(Buffer.from('a€').subarray(0, 3)), /Line 1 is not valid UTF-8/);
  await t.rejects(lines('a', { encoding: 'klingon' }), /encoding: "klingon" is not known/);
  await t.rejects(lines('PK\x03\x04'), /Save its table as CSV/);
});

t.test('lines do not depend on where chunks end', async (t) => {
  const file = fc.string({ unit: fc.constantFrom('a', '😀', 'é', '\r', '\n', '\r\n'), size: 'medium' });
  const property = fc.asyncProperty(file, fc.integer({ min: 1, max: 9 }), async (text, size) => {
    const found = await lines(text, {}, size);
    const expected = text.match(/[^\r\n]*(?:\r\n?|\n)|[^\r\n]+/g) ?? [];
    return JSON.stringify(found.map(({ text, end }) => text + end)) === JSON.stringify(expected);
  });
  await t.resolves(fc.assert(property, RUNS));
  t.match(await lines(`a\n${'b'.repeat(200)}\nc`, { max_length: 10 }), [
    { line: 1, text: 'a' },
    { line: 2, message: /longer than 10/ },
    { line: 3, text: 'c' },
  ]);
});

t.test('a table is found under its title, with true line numbers', async (t) => {
  const file =
    'Log, all of it\r\ntime;2027-03-14\r\n\r\ntime; v ;;w;\r\n1;"a\r\nb"\r\n;;\r\n2; 1,5 ;;" x "\r\n';
  t.same(await table(file), [
    ['time', 'v', 'column_3', 'w'],
    [5, '1', 'a\r\nb', '', ''],
    [8, '2', '1,5', '', ' x '],
  ]);
  const plain = [
    ['time', 'v'],
    [3, '1', ''],
  ];
  t.same(await table('sep=~\ntime~v\n1~'), plain);
  t.same(await table('time\tv\ntime\tv\n1\t', { delimiter: 'tab' }), plain);
  t.same(await table('\n \n'), []);
  await t.rejects(table('a,b\n1,2'), /Line 1 has \["a","b"\]\. Name the time/);
  await t.rejects(table('time,v,v'), /two columns "v"/);
  await t.rejects(table('time', { delimiter: 'ab' }), /delimiter: must be/);
});

t.test('a stray quote or cell costs its own row alone', async (t) => {
  const file = 'time,v\n1,"open\n2,b\n3,"c"\n4,5" nail\n5,"Hi" she said\n6,a,b\n7,"open\n8,z';
  t.same((await table(file)).slice(1), [
    [2],
    [3, '2', 'b'],
    [4, '3', 'c'],
    [5, '4', '5" nail'],
    [6, '5', '"Hi" she said'],
    [7],
    [8],
    [9, '8', 'z'],
  ]);
  const long = await table(`time,v\n1,"open\n${'2,b\n'.repeat(100)}3,c"`, { max_length: 50 });
  t.equal(long.length, 103, 'an open cell is bounded');
});

t.test('quoted cells come back as they were', async (t) => {
  const cell = fc.string({
    unit: fc.constantFrom('a', '"', ',', ';', ' ', '\t', '\n', '\r', 'é'),
    minLength: 1,
  });
  const quote = (text) => `"${text.replaceAll('"', '""')}"`;
  const property = fc.asyncProperty(fc.array(fc.tuple(cell, cell)), async (rows) => {
    const found = await table(['time,v', ...rows.map((row) => row.map(quote).join())].join('\n'));
    return JSON.stringify(found.slice(1).map((row) => row.slice(1))) === JSON.stringify(rows);
  });
  await t.resolves(fc.assert(property, RUNS));
});

t.test('times', async (t) => {
  const read = (value, options) =>
    new Date(readTime(value, 'time', Calendar.of('Europe/Berlin'), options)).toISOString();
  const spellings = [
    '2027-03-14T13:05Z',
    '2027-03-14 14:05',
    '2027-03-14 13:05:00 UTC',
    '2027-03-14 08:05:00.000 -0500',
    '2027-03-14T14:05:00+01:00[Europe/Berlin]',
    '2027/3/14 14:05',
    '20270314T130500Z',
    '20270314140500',
    '14.03.2027 14:05',
    '3/14/2027 2:05 PM',
    '3/14/27, 2:05\u202fp.m.',
    '14-Mar-27 14:05',
    'March 14th, 2027 at 2:05pm',
    '14. März 2027 14:05',
    'Sun, 14 Mar 2027 13:05:00 GMT',
    'Sun Mar 14 14:05:00 2027',
    'Sun Mar 14 2027 18:35:00 GMT+0530 (India Standard Time)',
    '14/Mar/2027:13:05:00 +0000',
    1805029500000,
  ];
  for (const value of spellings) t.equal(read(value), '2027-03-14T13:05:00.000Z', String(value));
  t.equal(read('3/14/2027 12:00 AM'), '2027-03-13T23:00:00.000Z');
  t.equal(read('02/02/2027'), '2027-02-01T23:00:00.000Z');
  t.equal(read('01/02/2027', { date_order: 'dmy' }), '2027-01-31T23:00:00.000Z');
  t.equal(read('01/02/2027', { date_order: 'mdy' }), '2027-01-01T23:00:00.000Z');
  t.equal(read('1767225600.25', { precision: 's' }), '2026-01-01T00:00:00.250Z');
  t.equal(read('1769903999999999999', { precision: 'ns' }), '2026-01-31T23:59:59.999Z');
  t.equal(read(0, { precision: 's' }), '1970-01-01T00:00:00.000Z');

  for (const value of ['01/02/2027', '01.02.2027', '14/03/27'])
    t.throws(() => read(value), /"date_order"/, value);
  t.throws(() => read('3/14/2027', { date_order: 'dmy' }), /not a time with date_order dmy/);
  t.throws(() => read(1767225600), /"precision" to s\./);
  t.throws(() => read(1767225600000, { precision: 's' }), /"precision" to ms\./);
  for (const value of ['202703141405', '46460.5']) t.throws(() => read(value), /"precision"/, value);
  const bad = ['2027-02-30', '2027-03-14 14:05 EST', '2027-03-14 14:05 PM', '14:05', 'March 2027', '', true];
  for (const value of bad) t.throws(() => read(value), /is not a time/, String(value));
});
