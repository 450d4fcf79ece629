import t from 'tap';
import { EVERYTHING, StreamWriter } from '../contracts/commits.js';
import { openStore, sql, startPostgres } from '../helpers/postgres.js';
import { until } from '../helpers/process.js';
import { startServer } from '../helpers/server.js';

t.setTimeout(180_000);
const DAY = 86_400_000;
const postgres = await startPostgres(t);

t.test('a partition that retention has emptied gives its space back, with no vacuum', async (t) => {
  const url = await postgres.database();
  let now = Date.UTC(2030, 0);
  const streams = { brief: { agenda: 'chat-log', retention: '40d' }, kept: { agenda: 'chat-log' } };
  const server = await startServer(
    t,
    { streams, plugins: { 'store-postgres': { url } } },
    { clock: () => now },
  );
  const used = async () =>
    (await sql(url, `SELECT FROM pg_partition_tree('entries') WHERE pg_relation_size(relid) > 0`)).length;
  for (const name of ['brief', 'kept']) await server.add(name, { text: 'old' });
  now += 35 * DAY;
  await server.add('brief', { text: 'new' });
  t.equal(await used(), 3);
  now += 10 * DAY;
  await until(async () => (await server.entries('brief')).length === 1);
  const again = await server.restart();
  await until(async () => (await used()) === 2);
  t.match(
    [await again.entries('brief'), await again.entries('kept')],
    [[{ data: { text: 'new' } }], [{ data: { text: 'old' } }]],
  );
});

t.test("a removed stream's rows are purged", async (t) => {
  const url = await postgres.database();
  const { store } = await openStore(t, { url });
  const gone = new StreamWriter(store, 'gone');
  for (let n = 0; n < 4500; n++) gone.put(`e${n}`);
  for (const writer of [gone, new StreamWriter(store, 'kept').put('a')])
    await writer.commit({ counts: [['2030-01-01', 1]], records: [['k', Uint8Array.of(1)]] });
  await store.removeStream('gone', 'next');
  await until(async () => (await sql(url, 'SELECT FROM streams')).length === 2);
  for (const table of ['entries', 'changes', 'days', 'records'])
    t.equal((await sql(url, `SELECT FROM ${table}`)).length, 1, table);
});

t.test(
  'commits of many streams share a transaction, and one that the database refuses fails alone',
  async (t) => {
    const url = await postgres.database();
    const { store } = await openStore(t, { url });
    const commitAll = (prefix, bad) =>
      Promise.allSettled(
        [0, 1, 2].map((n) =>
          new StreamWriter(store, prefix + n).put('a').commit(n === bad ? { counts: [[null, 1]] } : {}),
        ),
      );
    await commitAll('a');
    t.equal((await sql(url, 'SELECT DISTINCT xmin::text FROM changes')).length, 1);
    t.strictSame(
      (await commitAll('b', 1)).map(({ status }) => status),
      ['fulfilled', 'rejected', 'fulfilled'],
    );
  },
);

for (const retention of [undefined, '1d']) {
  t.test(`no read or write touches more rows as a stream grows, with retention ${retention}`, async (t) => {
    const url = await postgres.database();
    const streams = { s: { agenda: 'chat-log', retention } };
    /** The rows and index entries that were read. A connection reports them as it ends. */
    async function rowsRead(opened) {
      await opened.close();
      await until(
        async () =>
          (
            await sql(
              url,
              `SELECT FROM pg_stat_activity WHERE application_name = 'tmd' AND datname = current_database()`,
            )
          ).length === 0,
      );
      const [{ sum }] = await sql(
        url,
        `SELECT sum(pg_stat_get_tuples_returned(oid)) FROM pg_class WHERE relname ~ '^(entries|changes|records|days)'`,
      );
      return Number(sum);
    }
    let opened = await openStore(t, { url, pool_size: 1 }, { streams });
    const writer = new StreamWriter(opened.store, 's');
    async function useAll(middle) {
      const { store } = writer;
      await store.entries('s', ['e1', 'absent']);
      await store.requests('s', ['r1', 'absent']);
      await store.changes('s', middle, 2);
      await store.counts('s', '1', '10');
      for (const order of ['asc', 'desc']) {
        await store.records('s', '', 'z', 2, order);
        for (const state of ['all', 'published', 'proposed']) {
          for (const after of [undefined, [middle * DAY, 1]])
            await store.range('s', {
              ...EVERYTHING,
              from: (middle / 2) * DAY,
              order,
              state,
              after,
              limit: 2,
            });
        }
      }
      await writer.put('x').put('y').commit();
      await writer
        .erase('x')
        .put('y')
        .commit({ records: [['k1', null]], trim: { seq: 2, time: 0 } });
    }
    // First while the tables are empty, so that these are the plans that must do later.
    await useAll(0);
    for (let n = 0; n < 10_000;) {
      const [records, counts] = [[], []];
      do {
        const fields = [{}, { state: 'proposed' }, { end_time: n * DAY + 1 }][n % 3];
        writer.put(`e${n}`, { start_time: n * DAY, request: `r${n}`, ...fields });
        records.push([`k${n}`, Uint8Array.of(1)]);
        counts.push([`${n}`, 1]);
      } while (++n % 1000);
      await writer.commit({ records, counts });
    }
    await useAll(5000);
    const first = await rowsRead(opened);
    // Each count that was written is looked at once.
    t.ok(first < 10_300, `${first} with the plans made for empty tables`);

    await sql(url, 'ANALYZE');
    const before = await rowsRead(opened);
    opened = await openStore(t, { url }, { streams });
    writer.store = opened.store;
    await useAll(5000);
    const second = (await rowsRead(opened)) - before;
    t.ok(second > 0 && second < 300, `${second} with statistics`);
  });
}
