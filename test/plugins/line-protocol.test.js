import assert from 'node:assert/strict';
import fc from 'fast-check';
import t from 'tap';
import { toJson } from '../../dist/plugins/data-logger/json.js';
import { Parser } from '../../dist/plugins/data-logger/line-protocol/parser.js';
import { readParts } from '../../dist/plugins/data-logger/line-protocol/parts.js';
import { Splitter } from '../../dist/plugins/data-logger/line-protocol/splitter.js';
import { writeLines } from '../../dist/plugins/data-logger/line-protocol/writer.js';
import { nameOf } from '../../dist/plugins/data-logger/samples.js';

const NOW = Date.parse('2027-03-01T12:00Z');
const RUNS = { seed: 5, numRuns: 1500 };

/** Reads input that arrives in chunks of `size` bytes. The samples are in the order of their lines. */
function parse(input, { unit = 'ns', size = Infinity } = {}) {
  const bytes = Buffer.from(input);
  const splitter = new Splitter();
  const parser = new Parser(splitter, unit, NOW);
  for (let at = 0, isLast = false; !isLast; at += size) {
    isLast = at >= bytes.length;
    splitter.push(bytes.subarray(at, at + size), isLast);
    while (splitter.next()) parser.read();
  }
  const { samples, bad } = parser.take();
  const runs = [...samples.runs.values()];
  const rows = runs
    .flatMap((run) => run.lines.map((line, row) => [line, toJson(nameOf(run.key), run, row)]))
    .sort(([a], [b]) => a - b);
  return { runs, bad, lines: rows.map(([line]) => line), samples: rows.map(([, sample]) => sample) };
}

t.test('escapes and field types', async (t) => {
  const line = String.raw`a\ b\,c\=d,t\=\ \,=C:\dir\ "x",__proto__=é f\ \=\,=-1.50,e=1E3,p=.5,i=-9223372036854775808i,u=18446744073709551615u,z=-0i,y=T,n=false,s="a \"b\" \\ \n,c=😀"`;
  t.strictSame(parse(line).samples, [
    {
      measurement: 'a b,c\\=d',
      tags: { ['__proto__']: 'é', 't= ,': 'C:\\dir "x"' },
      fields: {
        'f =,': -1.5,
        e: 1000,
        p: 0.5,
        i: '-9223372036854775808',
        u: '18446744073709551615',
        z: 0,
        y: true,
        n: false,
        s: 'a "b" \\ \\n,c=😀',
      },
      types: { i: 'integer', u: 'unsigned', z: 'integer' },
      start_time: NOW,
    },
  ]);
});

t.test('a BOM, comments, blank lines, any line end, and line ends in text', async (t) => {
  const input = '\ufeffm v=1\r\n\r\n # a="\n\tm  s="a\r\nm v=9\n"  5 \rm v=2\nbad';
  for (const size of [Infinity, 1, 2, 3]) {
    const { samples, lines, bad } = parse(input, { size });
    t.strictSame(
      samples.map(({ measurement, fields }) => [measurement, fields]),
      [
        ['m', { v: 1 }],
        ['m', { s: 'a\r\nm v=9\n' }],
        ['m', { v: 2 }],
      ],
    );
    t.same([lines, bad.map(({ line }) => line)], [[1, 4, 7], [8]]);
  }
});

t.test('timestamps are exact in every unit', async (t) => {
  const start_time = Date.parse('2026-01-01T00:00Z');
  for (const [unit, count, expected] of [
    ['h', 490896, { start_time }],
    ['m', 29453760, { start_time }],
    ['s', 1767225600, { start_time }],
    ['ms', 1767225600001, { start_time: start_time + 1 }],
    ['us', 1767225600000001, { start_time, time_ns: '1767225600000001000' }],
    ['ns', 1769903999999999999n, { start_time: 1769903999999, time_ns: '1769903999999999999' }],
    ['ns', -1, { start_time: -1, time_ns: '-1' }],
    ['ns', 0, { start_time: 0 }],
  ]) {
    t.strictSame(parse(`m v=1 ${count}`, { unit }).samples, [
      { measurement: 'm', tags: {}, fields: { v: 1 }, ...expected },
    ]);
  }
});

t.test('a bad line is named with its cause, and leaves its neighbours alone', async (t) => {
  for (const [line, message] of [
    ['m', /no fields/],
    ['d,p=C:\\,h=a v=1', /tag .* must read name=value/],
    ['m,a= v=1', /must read name=value/],
    ['m,a=1,a=2 v=1', /given twice/],
    [',a=1 v=1', /measurement "" must have/],
    ['m,room=living room v=1', /"room" must read name=value.*backslash before a space/],
    ['m v=1,', /"" must read name=value/],
    ['m =1', /field "" must have/],
    ...['', '-', '.', 'NaN', '0x10', '1.5i', '1.2.3', 'yes'].map((value) => [
      `m v=${value}`,
      /has the value/,
    ]),
    ['m v=1e999', /not a finite number/],
    ['m v=9223372036854775808i', /does not fit/],
    ['m v=-1u', /does not fit/],
    ['m v="open', /no closing quote/],
    ['m v="a"b"', /behind its closing quote/],
    [`m v="${'x'.repeat(65_537)}"`, /up to 65536/],
    [`m v=${'1'.repeat(3 << 20)}`, /longer than 1048576 bytes/],
    ['m v=1 w=2', /timestamp "w=2"/],
    ['m v=1 1767225600', /looks like s. Set precision to s/],
    ['m v=1 17672256000000000000', /outside the years/],
    [Buffer.from('m,a=\xe9 v=1', 'latin1'), /not valid UTF-8/],
    [Buffer.from('m v="\xe9"', 'latin1'), /not valid UTF-8/],
  ]) {
    const input = Buffer.concat(['m v=1\n', line, '\nm s="x"\n'].map((part) => Buffer.from(part)));
    const { samples, bad } = parse(input, { size: 65_536 });
    t.match(bad, [{ line: 2, message }], String(line).slice(0, 40));
    t.strictSame([bad.length, ...samples.map(({ fields }) => fields)], [1, { v: 1 }, { s: 'x' }]);
  }
  t.same(parse('m,a s="x\nm v=1\n" 5').samples, [], 'the text in a bad line is never read as lines');
});

t.test('a decimal is the number that JavaScript reads', async () => {
  fc.assert(
    fc.property(fc.stringMatching(/^-?\d{1,12}\.\d{0,12}$/), (word) => {
      assert.equal(parse(`m v=${word}`).samples[0].fields.v, Number(word));
    }),
    RUNS,
  );
});

const AWKWARD = [...'ab ,="\\#é😀\ufeff\ufffd\u2028'];
const NAME = fc
  .string({ unit: fc.constantFrom(...AWKWARD), minLength: 1, maxLength: 6 })
  .filter((name) => !name.endsWith('\\'));
const exact = (value) => (Number.isSafeInteger(Number(value)) ? Number(value) : value);
const VALUES = {
  float: fc.oneof(
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.integer().map((n) => n / 100),
  ),
  integer: fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }).map(exact),
  unsigned: fc.bigInt({ min: 0n, max: 2n ** 64n - 1n }).map(exact),
  boolean: fc.boolean(),
  string: fc.string({ unit: fc.constantFrom(...AWKWARD, '\n', '\r', '\0', '\t') }),
};
const ROWS = 3;
const rowsOf = (value) => fc.array(value, { minLength: ROWS, maxLength: ROWS });
const COLUMN = fc.constantFrom(...Object.keys(VALUES)).chain((type) =>
  fc.record({
    name: NAME,
    type: fc.constant(type),
    values: rowsOf(fc.option(VALUES[type], { nil: undefined })),
  }),
);
const FRAME = fc.record({
  ms: rowsOf(fc.oneof(fc.integer({ min: Date.UTC(1678, 0), max: Date.UTC(2262, 0) - 1 }), fc.integer())),
  ns: rowsOf(fc.nat(999_999)),
  columns: fc.uniqueArray(COLUMN, { selector: ({ name }) => name, minLength: 1, maxLength: 4 }),
});
const SERIES = fc.record({
  measurement: NAME.filter((name) => !name.startsWith('#')),
  tags: fc.dictionary(NAME, NAME, { maxKeys: 3, noNullPrototype: true }),
});
const SIZE = fc.integer({ min: 1, max: 40 });

t.test('what is written reads back the same, wherever it is cut', async () => {
  fc.assert(
    fc.property(SERIES, FRAME, SIZE, (series, frame, size) => {
      const { samples, bad } = parse(writeLines(series, frame), { size });
      const expected = frame.ms.map((_, row) => toJson(series, frame, row));
      assert.deepEqual(bad, []);
      assert.deepEqual(
        samples,
        expected.filter(({ fields }) => Object.keys(fields).length > 0),
      );
    }),
    RUNS,
  );
});

t.test('any input gives samples that can be written again, or bad lines, wherever it is cut', async (t) => {
  const pieces = [
    'm v=1',
    'm s="',
    '\nm,t=a v=',
    ',w=',
    ' 1767225600000000000',
    '\r\n',
    ...AWKWARD,
    ...'\n\r\t\0-.1eiut',
  ];
  const text = fc.string({ unit: fc.constantFrom(...pieces), maxLength: 30, size: 'max' });
  let taken = 0;
  fc.assert(
    fc.property(fc.oneof(text, text, fc.uint8Array()), SIZE, (input, size) => {
      const whole = parse(input);
      const { samples, bad, lines } = parse(input, { size });
      assert.deepEqual([samples, bad, lines], [whole.samples, whole.bad, whole.lines]);
      for (const run of whole.runs) {
        const again = parse(writeLines(nameOf(run.key), run));
        assert.deepEqual(
          again.samples,
          run.ms.map((_, row) => toJson(nameOf(run.key), run, row)),
        );
      }
      taken += samples.length;
    }),
    { ...RUNS, numRuns: 10_000 },
  );
  t.ok(taken > 100, `${taken} samples were among them`);
});

t.test('a part is given before the input has ended', async (t) => {
  let sent = 0;
  async function* body() {
    for (; sent < 25; sent++) yield Buffer.from('measurement,tag=value field=1\n'.repeat(1000));
  }
  const parts = [];
  for await (const { samples } of readParts(body(), 'ns', NOW))
    parts.push([[...samples.runs.values()][0].ms.length, sent < 25]);
  t.same(parts, [
    [10_000, true],
    [10_000, true],
    [5000, false],
  ]);
});
