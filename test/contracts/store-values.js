import { deepStrictEqual } from 'node:assert';
import fc from 'fast-check';
import { allPages, seqsOf, StreamWriter, wholeLog, wholeRange, wholeRecords } from './commits.js';

/** The part of the store contract about what comes back, and in which order. */
export function storeValues(t, open) {
  t.test('a change keeps its detail and payload, and a transient one stores no entry', async (t) => {
    const { store } = await open(t);
    const writer = new StreamWriter(store, 's').put('a').put('b').put('c');
    const detail = { z: 1, a: '\u0000\ud800' };
    const extras = [
      { detail },
      { payload: Uint8Array.of(7, 0, 255, 7).subarray(1, 3), transient: true },
      { payload: Uint8Array.of(9) },
    ];
    writer.store = {
      commit: (commit) =>
        store.commit({
          ...commit,
          changes: commit.changes.map((change, n) => ({ ...change, ...extras[n] })),
        }),
    };
    await writer.commit();
    const log = await wholeLog(store, 's');
    t.strictSame(
      log.map(({ detail, payload }) => [JSON.stringify(detail), payload && [...payload]]),
      [
        [JSON.stringify(detail), undefined],
        [undefined, [0, 255]],
        [undefined, [9]],
      ],
    );
    t.strictSame(seqsOf(await wholeRange(store, 's')), [1, 3]);
    t.strictSame(await store.entries('s', ['b']), []);
    writer.store = store;
    await writer.erase('a').commit();
    t.equal((await wholeLog(store, 's'))[0].detail, undefined, 'erasing takes the detail too');
  });

  t.test('a change that moves its entry says from where', async (t) => {
    const { store } = await open(t);
    const writer = new StreamWriter(store, 's');
    await writer.put('a').put('a', { start_time: 5 }).commit();
    await writer.put('a', { start_time: 5 }).put('a', { start_time: -1e12 }).erase('a').commit();
    t.strictSame(
      (await wholeLog(store, 's')).map(({ moved_from }) => moved_from),
      [undefined, 0, undefined, 5, undefined],
    );
  });

  t.test('JSON comes back as it was written', async (t) => {
    const { store } = await open(t);
    const data = { zz: '\u0000 \ud800 \udfff \\u0000', a: [1e21, 0.1, null], '\u0000': { data: {} } };
    const writer = new StreamWriter(store, 's').put('last', { data }).put('inner', { data, end_time: 1 });
    await writer.commit({ meta: data });
    const written = JSON.stringify([...writer.held.values()].map(({ entry }) => entry));
    for (const items of [await wholeRange(store, 's'), await wholeLog(store, 's')])
      t.equal(JSON.stringify(items.map(({ entry }) => entry)), written);
    t.equal(JSON.stringify((await store.stream('s')).meta), JSON.stringify(data));
  });

  t.test('long ids and keys that differ only at the end are distinct, and in order', async (t) => {
    const { store } = await open(t);
    // No pattern, so that it cannot be compressed.
    const codes = fc.sample(fc.noBias(fc.integer({ min: 0x4e00, max: 0x9fff })), { seed: 1, numRuns: 2000 });
    const keys = ['', 'a', 'b', 'c', 'd'].map((end) => String.fromCharCode(...codes) + end);
    const writer = new StreamWriter(store, 's');
    for (const key of keys) writer.put(key, { request: key });
    await writer.commit({ records: keys.map((key, n) => [key, Uint8Array.of(n)]) });
    await writer.commit({ records: [[keys[2], null]] });
    t.strictSame(seqsOf(await store.entries('s', [keys[3]])), [4]);
    t.strictSame(seqsOf([...(await store.requests('s', [keys[3]])).values()]), [4]);
    t.strictSame(
      (await wholeRecords(store, 's', '', keys[4], 1)).map(([, [n]]) => n),
      [0, 1, 3],
    );
  });

  t.test('records page in reverse', async (t) => {
    const { store } = await open(t);
    const keys = ['a', 'b', 'b/1', 'c', '\uff5e', '😀', '😁'];
    await new StreamWriter(store, 's').commit({ records: keys.map((key) => [key, Uint8Array.of(1)]) });
    for (const limit of [1, 2, 5, 6]) {
      const found = await allPages(
        (last) => store.records('s', 'b', last?.[0] ?? '😁', limit, 'desc'),
        limit,
      );
      t.strictSame(
        found.map(([key]) => key),
        keys.slice(1, -1).reverse(),
      );
    }
  });

  t.test('counts add up, and days at zero are left out', async (t) => {
    const { store } = await open(t);
    const writer = new StreamWriter(store, 's');
    const add = (counts) => writer.commit({ counts: Object.entries(counts) });
    await add({ '2027-04-01': 1, '2027-03-31': 2, '2027-03-02': 1, '2027-03-01': 5, '2027-02-28': 1 });
    await add({ '2027-03-31': 3, '2027-03-02': -1 });
    t.strictSame(await store.counts('s', '2027-03-01', '2027-04-01'), [
      { date: '2027-03-01', count: 5 },
      { date: '2027-03-31', count: 5 },
    ]);
  });

  t.test('records are set, replaced and removed, and read in byte order', async (t) => {
    const { store } = await open(t);
    const writer = new StreamWriter(store, 's');
    const keys = ['10', '9', 'B', 'a', 'a-b', 'a/b', 'ab', 'é', '\uff5e', '😀'];
    await writer.commit({ records: keys.toReversed().map((key) => [key, Uint8Array.of(1)]) });
    t.strictSame(
      await wholeRecords(store, 's', '', '\u{10ffff}', 3),
      keys.map((key) => [key, [1]]),
    );
    const view = Uint8Array.of(7, 0, 255, 7).subarray(1, 3);
    await writer.commit({
      records: Object.entries({ a: view, 'a-b': null, 'a/b': new Uint8Array(), absent: null }),
    });
    t.strictSame(await wholeRecords(store, 's', 'a', 'ab'), [
      ['a', [0, 255]],
      ['a/b', []],
    ]);
  });

  t.test('records agree with a naive model, over small and large commits to two streams', async (t) => {
    const { store } = await open(t);
    const commits = fc.record({
      stream: fc.nat(1),
      size: fc.constantFrom(1, 15, 16, 100, 1000, 1000, 1025),
      first: fc.nat(3000),
      step: fc.constantFrom(1, 2, 3),
      removesEvery: fc.constantFrom(1, 2, 7, Infinity, Infinity),
    });
    let [streams, found] = [0, 0];
    const property = fc.asyncProperty(fc.array(commits, { minLength: 12, maxLength: 12 }), async (steps) => {
      const sides = [0, 1].map(() => ({
        writer: new StreamWriter(store, `s${streams++}`),
        model: new Map(),
      }));
      for (const [round, { stream, size, first, step, removesEvery }] of steps.entries()) {
        const { writer, model } = sides[stream];
        const records = Array.from({ length: size }, (_, n) => [
          `k${first + n * step}`,
          (n + 1) % removesEvery === 0 ? null : Uint8Array.of(round, n % 256),
        ]);
        await writer.commit({ records });
        for (const [key, value] of records) {
          if (value) model.set(key, [...value]);
          else model.delete(key);
        }
        const expected = [...model].sort(([a], [b]) => (a < b ? -1 : 1));
        deepStrictEqual(await wholeRecords(store, writer.name), expected);
        const { items } = await store.records(writer.name, 'k', 'k2', 50, 'desc');
        deepStrictEqual(
          items.map(([key, value]) => [key, [...value]]),
          expected
            .filter(([key]) => key < 'k2')
            .slice(-50)
            .reverse(),
        );
        found += expected.length;
      }
    });
    await fc.assert(property, { seed: 20270314, numRuns: 8 });
    t.ok(found > 30_000, `the reads found ${found} records`);
  });
}
