import assert from 'node:assert/strict';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import t from 'tap';
import { ADMIN, startServer } from '../helpers/server.js';

const AWKWARD = [
  ...['time', 'Time', 'date', 'measurement', 'Measurement', 'v', 'v', 'v', 'v:tag', 'v:float', '__proto__'],
  ...[
    '7',
    '007',
    '-5',
    '1,234',
    '1.234',
    'true',
    'NaN',
    'null',
    '-',
    '2027-01-01',
    '09:30',
    '123456789',
    '°C',
  ],
  ...['=1+1', "'=1", "'", '@a', ' =a', ' a ', '"a"', '""', 'a,b', 'a;time;b;c', 'a|b', 'sep=;', 'column_3'],
];
const anyText = fc.string({ unit: 'grapheme', maxLength: 6 });
const name = fc
  .oneof({ weight: 3, arbitrary: fc.constantFrom(...AWKWARD) }, fc.string({ maxLength: 6 }), anyText)
  .filter((text) => text !== '' && !/\p{Cc}|\\$/u.test(text));
const VALUES = {
  float: fc.oneof(
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.constantFrom(1.234, -5, 2 ** 60, 1e21),
  ),
  integer: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(String),
  unsigned: fc.bigInt(0n, 2n ** 64n - 1n).map(String),
  boolean: fc.boolean(),
  string: fc.oneof(
    fc.constantFrom('', '\r\n', '\t=1', '\0', ...AWKWARD),
    fc.string({ unit: 'binary' }),
    anyText,
  ),
};
const time = fc
  .tuple(
    fc.oneof(fc.integer({ min: -9e12, max: 9e12 }), fc.constantFrom(0, -1, 1767225600, 1767225600000)),
    fc.constantFrom('', '000001', '999999'),
  )
  .map(([ms, ns]) => new Date(ms).toISOString().replace('Z', `${ns}Z`));

const series = fc
  .record({
    measurement: name.filter((text) => !text.startsWith('#')),
    tags: fc.dictionary(name, name, { maxKeys: 3 }),
    types: fc.dictionary(name, fc.constantFrom(...Object.keys(VALUES)), { minKeys: 1, maxKeys: 4 }),
  })
  .chain((shared) => {
    const field = fc
      .constantFrom(...Object.entries(shared.types))
      .chain(([key, type]) => fc.tuple(fc.constant(key), VALUES[type]));
    const fields = fc.array(field, { minLength: 1, maxLength: 4 }).map(Object.fromEntries);
    const rows = fc.array(fc.record({ fields, start_time: time }), { minLength: 1, maxLength: 3 });
    return rows.map((rows) => rows.map((row) => ({ ...shared, ...row })));
  });
const samples = fc
  .uniqueArray(series, { minLength: 1, maxLength: 4, selector: ([{ measurement }]) => measurement })
  .map((all) => all.flat());

t.test('an export imports back the same, and has no formula', async (t) => {
  const tmd = await startServer(t, {
    streams: { 's-*': { agenda: 'data-logger' } },
    plugins: { relay: { rate_limit: false } },
  });
  let count = 0;
  const stored = async (stream) => (await tmd.get(`/v1/streams/${stream}/samples`)).samples;
  async function check(samples) {
    const source = `s-${++count}`;
    await tmd.add(source, { samples });
    for (const format of ['csv', 'ndjson']) {
      const copy = `${source}-${format}`;
      const { text } = await tmd.request('GET', `/v1/streams/${source}/export?format=${format}`, {
        as: ADMIN,
      });
      const answer = await tmd.request('POST', `/v1/streams/${copy}/import?format=${format}`, {
        as: ADMIN,
        body: text,
      });
      assert.deepEqual(answer.body.rejected, [], `${text}${answer.text}`);
      assert.deepEqual(await stored(copy), await stored(source));
      for (const cell of format === 'csv' ? parse(text).flat() : [])
        assert(!/^\s*[=+@-]|^[\t\r]/.test(cell) || /^-\d[\d.e+-]*$/.test(cell), cell);
    }
  }
  await t.resolves(fc.assert(fc.asyncProperty(samples, check), { seed: 5, numRuns: 60 }));
});
