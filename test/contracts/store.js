import { deepStrictEqual } from 'node:assert';
import fc from 'fast-check';
import { allPages, EVERYTHING, seqsOf, StreamWriter, wholeLog, wholeRange, wholeRecords } from './commits.js';
import { storeValues } from './store-values.js';

const DAY = '2027-03-14';
const MINUTE = 60_000;
const byId = (a, b) => (a.entry.id < b.entry.id ? -1 : 1);

/** A stream with something of every kind. */
async function filled(store, name, epoch) {
  const writer = new StreamWriter(store, name, epoch);
  await writer.put('a', { request: 'r', data: { name } }).commit({
    meta: { name },
    counts: [[DAY, 1]],
    records: [['k', Buffer.from(name)]],
  });
  return writer;
}

/** All that the reads tell of a stream that `filled` wrote. */
async function contentsOf(store, name) {
  return {
    row: await store.stream(name),
    entries: await store.entries(name, ['a', 'b']),
    range: await wholeRange(store, name),
    log: await wholeLog(store, name),
    requests: [...(await store.requests(name, ['r']))],
    counts: await store.counts(name, '0000', '9999'),
    records: await wholeRecords(store, name),
  };
}
const NOTHING = { entries: [], range: [], log: [], requests: [], counts: [], records: [] };

function naiveRange(held, { from, to, state, proposals_of, order, after }) {
  const sign = order === 'asc' ? 1 : -1;
  const place = ({ entry, arrival }) => [entry.start_time, arrival];
  const compare = (a, b) => sign * (a[0] - b[0] || a[1] - b[1]);
  return [...held.values()]
    .filter(({ entry: e }) => Math.max(e.start_time, from) < Math.min(e.end_time ?? e.start_time + 1, to))
    .filter(({ entry }) => state === 'all' || entry.state === state)
    .filter(({ entry }) => !proposals_of || entry.state === 'published' || entry.ucwid === proposals_of)
    .filter((stored) => !after || compare(place(stored), after) > 0)
    .sort((a, b) => compare(place(a), place(b)));
}

/** Few distinct values, from a minute to 4,000 years and a millisecond either side, so that edges often meet. */
const lengths = fc
  .tuple(fc.constantFrom(0, 0, 1, 2, 8, 64, 1440, 8 ** 5, 8 ** 7, 2 ** 31), fc.integer({ min: -1, max: 1 }))
  .map(([minutes, ms]) => minutes * MINUTE + ms);
const times = fc.tuple(fc.constantFrom(1, -1), lengths).map(([sign, length]) => sign * length || 0);
const users = fc.constantFrom('ada', 'bo');
const steps = fc.record({
  id: fc.nat(19).map(String),
  erases: fc.nat(5).map((n) => n === 5),
  commits: fc.nat(9).map((n) => n === 9),
  start_time: times,
  length: lengths,
  state: fc.constantFrom('published', 'proposed'),
  ucwid: users,
});
const queries = fc.record({
  from: times,
  to: times,
  state: fc.constantFrom('all', 'published', 'proposed'),
  proposals_of: fc.option(users, { nil: undefined, freq: 2 }),
  order: fc.constantFrom('asc', 'desc'),
  after: fc.option(fc.tuple(times, fc.nat(40)), { nil: undefined, freq: 2 }),
  limit: fc.constantFrom(1, 2, 5, 1000),
});

/**
 * What every implementation of `Store` must do. `open(t)` resolves to `{store, reopen}` for a new, empty store
 * that ends with the test. `reopen()` closes it, and resolves to the same for the data that it left.
 */
export function storeContract(t, open) {
  t.test('a stream that was never written reads as empty', async (t) => {
    const { store } = await open(t);
    t.strictSame(await store.streams(), []);
    await filled(store, 'other');
    t.strictSame(await contentsOf(store, 'new'), { row: undefined, ...NOTHING });
  });

  t.test('a commit is read back whole, also after reopening', async (t) => {
    const { store, reopen } = await open(t);
    const stored = (await filled(store, 's')).held.get('a');
    const change = { seq: 1, op: 'published', entry: stored.entry, topic: 'add-data', was: null };
    const expected = {
      row: { name: 's', epoch: store.epoch, seq: 1, meta: { name: 's' } },
      entries: [stored],
      range: [stored],
      log: [change],
      requests: [['r', change]],
      counts: [{ date: DAY, count: 1 }],
      records: [['k', [115]]],
    };
    t.strictSame(await contentsOf(store, 's'), expected);
    const again = (await reopen()).store;
    t.strictSame(await contentsOf(again, 's'), expected);
    t.strictSame(await again.streams(), [expected.row]);
    t.equal(again.epoch, store.epoch);
    t.not((await open(t)).store.epoch, store.epoch, 'another store has another epoch');
  });

  t.test('meta stays until a commit replaces it', async (t) => {
    const { store } = await open(t);
    const writer = await filled(store, 's');
    await writer.put('b').commit();
    t.strictSame((await store.stream('s')).meta, { name: 's' });
    await writer.commit({ meta: { other: 1 } });
    t.strictSame(await store.stream('s'), { name: 's', epoch: store.epoch, seq: 2, meta: { other: 1 } });
  });

  t.test('range and entries agree with a naive model', async (t) => {
    const { store } = await open(t);
    let runs = 0;
    let found = 0;
    const history = fc.array(steps, { maxLength: 50, size: 'max' });
    const asked = fc.array(queries, { minLength: 40, maxLength: 40 });
    const property = fc.asyncProperty(history, asked, async (history, asked) => {
      const writer = new StreamWriter(store, `s${runs++}`);
      for (const { id, erases, commits, length, ...fields } of history) {
        if (erases && writer.held.has(id)) writer.erase(id);
        else writer.put(id, { ...fields, ...(length > 0 && { end_time: fields.start_time + length }) });
        if (commits) await writer.commit();
      }
      await writer.commit();
      const ids = [...new Set(history.map(({ id }) => id))];
      deepStrictEqual(
        (await store.entries(writer.name, ids)).sort(byId),
        [...writer.held.values()].sort(byId),
      );
      for (const query of asked) {
        const expected = naiveRange(writer.held, query);
        deepStrictEqual(await wholeRange(store, writer.name, query), expected);
        found += expected.length;
      }
    });
    await fc.assert(property, { seed: 20270314, numRuns: 150 });
    t.ok(found > 3000, `the queries found ${found} entries`);
  });

  t.test('ids and request keys that look alike are distinct', async (t) => {
    const { store } = await open(t);
    const keys = ['a', 'A', 'a ', '1', '01', '1.0', `"'\\%_`, 'é', 'e\u0301', '😀', 'a\nb', '\\u0061'];
    const writer = new StreamWriter(store, 's');
    for (const key of keys) writer.put(key, { request: key });
    await writer.commit();
    for (const key of keys) {
      const { entry } = writer.held.get(key);
      const name = JSON.stringify(key);
      t.strictSame(await store.entries('s', [key]), [writer.held.get(key)], `id ${name}`);
      t.strictSame((await store.requests('s', [key])).get(key)?.entry, entry, `request ${name}`);
    }
  });

  t.test("the log pages in order, and never shows another stream's changes", async (t) => {
    const { store } = await open(t);
    await filled(store, 'before');
    await new StreamWriter(store, 's').put('a').put('b').put('a').put('c').commit();
    await filled(store, 'after');
    for (const limit of [1, 2, 3, 4, 5])
      t.strictSame(seqsOf(await wholeLog(store, 's', limit)), [1, 2, 3, 4]);
    t.strictSame(seqsOf((await store.changes('s', -1, 10)).items), [1, 2, 3, 4]);
    for (const since of [4, 5, 2 ** 40, 2 ** 41, Number.MAX_SAFE_INTEGER])
      t.strictSame(await store.changes('s', since, 10), { items: [], more: false }, `since ${since}`);
  });

  t.test('pages of large items lose nothing', async (t) => {
    const { store } = await open(t);
    const writer = new StreamWriter(store, 's');
    for (const id of 'abc') writer.put(id, { data: { text: id.repeat(1_500_000) } });
    await writer.commit({ records: [...'abc'].map((key) => [key, Buffer.alloc(1_500_000)]) });
    t.strictSame(seqsOf(await wholeRange(store, 's')), [1, 2, 3]);
    t.strictSame(seqsOf(await wholeLog(store, 's')), [1, 2, 3]);
    const records = await allPages((last) => store.records('s', last ? `${last[0]}.` : '', 'z', 10), 10);
    t.strictSame(
      records.map(([key, value]) => `${key} ${value.length}`),
      ['a 1500000', 'b 1500000', 'c 1500000'],
    );
  });

  t.test("erasing empties that entry's changes, and no others", async (t) => {
    const { store } = await open(t);
    const writer = await filled(store, 's');
    await filled(store, 'other');
    const other = await contentsOf(store, 'other');
    await writer.put('b').put('a', { start_time: 5 }).commit();
    await writer.put('a').erase('a').put('c').erase('c').commit();
    const { log, range, entries, requests } = await contentsOf(store, 's');
    t.strictSame(
      log.map(({ entry, erased }) => [entry.id, entry.data, erased]),
      [...'abaaacc'].map((id) => (id === 'b' ? [id, { text: 'b v1' }, undefined] : [id, {}, true])),
    );
    t.strictSame([range, entries], [[writer.held.get('b')], [writer.held.get('b')]]);
    t.strictSame(requests, [['r', log[0]]], 'a retry finds the request, without its content');
    t.strictSame(await contentsOf(store, 'other'), other);
    await writer.put('a').commit();
    t.strictSame(await store.entries('s', ['a']), [writer.held.get('a')], 'the id is free again');
  });

  t.test('trimming forgets only the oldest changes within both bounds', async (t) => {
    const { store } = await open(t);
    await filled(store, 'other');
    const writer = new StreamWriter(store, 's');
    // The clock steps back after the fourth.
    [10, 20, 30, 90, 40, 50].forEach((updated, n) => writer.put(`e${n}`, { updated, request: `r${n}` }));
    await writer.commit();
    const keptAfter = async (trim) => {
      await writer.commit({ trim });
      return seqsOf(await wholeLog(store, 's'));
    };
    t.strictSame(await keptAfter({ seq: -5, time: 100 }), [1, 2, 3, 4, 5, 6]);
    t.strictSame(await keptAfter({ seq: 1, time: 100 }), [2, 3, 4, 5, 6], 'by seq');
    t.strictSame(await keptAfter({ seq: 6, time: 20 }), [3, 4, 5, 6], 'by time');
    t.strictSame(await keptAfter({ seq: 6, time: 60 }), [4, 5, 6], 'never leaving a hole');
    t.strictSame([...(await store.requests('s', ['r2', 'r3'])).keys()], ['r3']);
    t.strictSame(await wholeRange(store, 's'), [...writer.held.values()], 'entries stay');
    t.strictSame(seqsOf(await wholeLog(store, 'other')), [1]);
    await writer.erase('e0').put('new', { request: 'r1' }).commit();
    t.strictSame(await store.entries('s', ['e0']), [], 'an entry outlives its changes, and can be erased');
    t.equal((await store.requests('s', ['r1'])).get('r1').seq, 8, 'a forgotten key is free again');
  });

  t.test('a commit with the wrong `after` or `epoch` changes nothing, and fails alone', async (t) => {
    const { store } = await open(t);
    await filled(store, 's');
    const before = await contentsOf(store, 's');
    for (const [n, wrong] of [{ after: 0 }, { after: 2 }, { epoch: 'another' }].entries()) {
      const stale = Object.assign(new StreamWriter(store, 's'), { seq: wrong.after ?? 1 });
      const extras = { meta: {}, counts: [[DAY, 1]], records: [['k', null]] };
      const results = await Promise.allSettled([
        filled(store, `left${n}`),
        stale.put('b').commit({ ...extras, ...wrong }),
        filled(store, `right${n}`),
      ]);
      t.strictSame(
        results.map(({ status }) => status),
        ['fulfilled', 'rejected', 'fulfilled'],
      );
      t.strictSame(await contentsOf(store, 's'), before);
      t.strictSame((await contentsOf(store, `left${n}`)).counts, [{ date: DAY, count: 1 }]);
    }
    await t.rejects(new StreamWriter(store, 'new').commit({ after: 3, meta: {} }));
    t.equal(await store.stream('new'), undefined);
  });

  t.test('of two writers at the same `after`, one wins', async (t) => {
    const { store } = await open(t);
    const rivals = ['a', 'b'].map((id) => new StreamWriter(store, 's').put(id));
    const results = await Promise.allSettled(rivals.map((writer) => writer.commit()));
    const winners = rivals.filter((_, n) => results[n].status === 'fulfilled');
    t.equal(winners.length, 1);
    t.strictSame(await wholeRange(store, 's'), [...winners[0].held.values()]);
  });

  t.test('a commit that fails half way is undone', async (t) => {
    const { store } = await open(t);
    const writer = await filled(store, 's');
    const before = await contentsOf(store, 's');
    await t.rejects(
      writer
        .erase('a')
        .put('b')
        .commit({
          records: [
            ['k', null],
            [null, Buffer.from('no key')],
          ],
        }),
    );
    t.strictSame(await contentsOf(store, 's'), before);
  });

  t.test('removing `users` leaves `users2` and `users-archive` intact', async (t) => {
    const { store, reopen } = await open(t);
    const neighbours = ['user', 'users2', 'users-archive', 'Users'];
    await filled(store, neighbours[0]);
    const old = await filled(store, 'users');
    for (const name of neighbours.slice(1)) await filled(store, name);
    const readNeighbours = (store) => Promise.all(neighbours.map((name) => contentsOf(store, name)));
    const before = await readNeighbours(store);

    await store.removeStream('users', 'second');
    const row = { name: 'users', epoch: 'second', seq: 0, meta: null };
    t.strictSame(await contentsOf(store, 'users'), { row, ...NOTHING });
    t.equal((await store.streams()).length, 5);
    await t.rejects(old.put('b').commit(), 'the old writer is fenced off');
    await t.rejects(filled(store, 'users'), 'and so is the old epoch');

    await filled(store, 'users', 'second');
    const again = (await reopen()).store;
    t.strictSame(await readNeighbours(again), before);
    t.strictSame(
      (await contentsOf(again, 'users')).counts,
      [{ date: DAY, count: 1 }],
      'the name starts afresh',
    );
    t.equal((await again.range('users', EVERYTHING)).items.length, 1);
  });

  storeValues(t, open);
}
