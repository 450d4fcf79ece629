import assert from 'node:assert/strict';
import fc from 'fast-check';
import t from 'tap';
import { Chunk, encodeChunk } from '../../dist/plugins/data-logger/chunks/chunk.js';

const exact = (value) => (Number.isSafeInteger(Number(value)) ? Number(value) : value);
const VALUES = {
  float: [
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.integer().map((n) => n / 100),
    fc.constantFrom(0, -0, 0.1 + 0.2, 1e15, 5e-324),
  ],
  integer: [
    fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }).map(exact),
    fc.integer(),
    fc.maxSafeInteger(),
  ],
  unsigned: [fc.bigInt({ min: 0n, max: 2n ** 64n - 1n }).map(exact), fc.nat()],
  boolean: [fc.boolean()],
  string: [fc.string({ unit: 'grapheme' })],
};

const columnOf = (rows) =>
  fc
    .constantFrom(...Object.entries(VALUES).flatMap(([type, kinds]) => kinds.map((kind) => [type, kind])))
    .chain(([type, kind]) =>
      fc.boolean().chain((isSparse) =>
        fc
          .array(isSparse ? fc.option(kind, { nil: undefined, freq: 2 }) : kind, {
            minLength: rows,
            maxLength: rows,
          })
          .map((values) => ({ type, values })),
      ),
    );

const frame = fc.constantFrom(1, 2, 3, 70, 200).chain((rows) =>
  fc.record({
    start: fc.integer({ min: Date.UTC(1678, 0), max: Date.UTC(2261, 0) }),
    steps: fc.array(fc.oneof(fc.constant(1000), fc.integer({ min: 1, max: 100_000 })), {
      minLength: rows,
      maxLength: rows,
    }),
    ns: fc.array(fc.oneof(fc.constant(0), fc.nat(999_999)), { minLength: rows, maxLength: rows }),
    columns: fc.array(columnOf(rows), { minLength: 1, maxLength: 3 }),
  }),
);

t.test('a chunk gives back every time and value to the last bit', async (t) => {
  const property = fc.property(frame, fc.boolean(), ({ start, steps, ns, columns }, tightly) => {
    const ms = steps.map((step) => (start += step));
    const named = columns
      .map((column, at) => ({ name: `f${at}é`, ...column }))
      .filter(({ values }) => values.some((value) => value !== undefined));
    const chunk = new Chunk(encodeChunk({ ms, ns, columns: named }, tightly));
    assert.deepEqual(chunk.decode(), { ms, ns, columns: named });
    assert.deepEqual(
      [chunk.first, chunk.last],
      [
        [ms[0], ns[0]],
        [ms.at(-1), ns.at(-1)],
      ],
    );
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 9, numRuns: 400 }));
});

t.test('regular two-decimal readings take under 3 bytes each, and a newer encoding is refused', async (t) => {
  const values = fc.sample(fc.noBias(fc.nat(9999)), { seed: 1, numRuns: 4000 }).map((n) => n / 100);
  const bytes = encodeChunk(
    {
      ms: values.map((_, n) => 1e12 + n * 10_000),
      ns: values.map(() => 0),
      columns: [{ name: 'v', type: 'float', values }],
    },
    true,
  );
  t.ok(bytes.length < 3 * values.length);
  t.match(new Chunk(bytes).fields[0].summary, { count: 4000, max: Math.max(...values), last: values.at(-1) });
  bytes[0] = 4;
  t.throws(() => new Chunk(bytes), /newer release/);
});
