import { loggerConfig, loggerOf, SENSORS } from '../helpers/logger.js';

const HOUR = 3_600_000;
const hourly = (from, count, fields = { v: 1 }) =>
  Array.from({ length: count }, (_, n) => ({ fields, start_time: Date.parse(from) + n * HOUR }));

/** Logging samples, as clients of any deployment see it. */
export function loggerContract(t, start) {
  const open = async (t, stream) => loggerOf(await start(t, loggerConfig(stream)));

  t.test('samples go live and can be resumed, singly and in large batches', async (t) => {
    const tmd = await open(t);
    const [writer, reader] = [await tmd.connect('probe'), await tmd.connect()];
    await reader.sub('changes', 'sensors');
    const one = {
      measurement: 'air',
      tags: { room: 'a' },
      fields: { temp: 21.5, ok: true, note: 'x' },
      start_time: Date.parse('2026-01-01'),
    };
    t.match(await writer.add('sensors', one), {
      state: 'OK',
      seq: 1,
      entry: { data: { imported: 1, replaced: 0 } },
    });
    const batch = () =>
      writer.add('sensors', { measurement: 'air', samples: hourly('2026-02-01', 3000) }, { request_id: 'r' });
    t.match(await Promise.all([batch(), writer.add('sensors', { fields: { v: 2 } })]), [
      { seq: 2 },
      { seq: 3 },
    ]);
    t.match(await batch(), { seq: 2, entry: { data: { imported: 3000 } } });

    const live = await reader.take(3);
    t.strictSame(live[0].entry.data.samples, [one]);
    t.match(live[1], {
      op: 'published',
      entry: { data: { samples: { length: 3000, 2999: { measurement: 'air', fields: { v: 1 } } } } },
    });
    t.equal(live[2].entry.data.samples[0].start_time, live[2].entry.start_time);
    const late = await (await tmd.restart()).connect();
    await late.sub('changes', 'sensors', { since: 0 });
    t.ok(JSON.stringify(await late.take(3)) === JSON.stringify(live));
  });

  t.test('1 February and then 31 January are both there, in order, and the latest is February', async (t) => {
    const tmd = await open(t);
    await tmd.write([{ fields: { v: 2 }, start_time: '2026-02-01' }]);
    await tmd.write([{ fields: { v: 1, rare: 9 }, start_time: '2026-01-31' }]);
    t.same(
      (await tmd.samples()).map(({ fields }) => fields.v),
      [1, 2],
    );
    t.same(
      (await tmd.get(`${SENSORS}/latest`)).samples.map(({ fields }) => fields),
      [{ v: 2 }, { rare: 9 }],
    );
    t.same(await tmd.months(), { '2026-01': 1, '2026-02': 1 });
    t.strictSame((await tmd.get(`${SENSORS}/series/list`)).series, [
      {
        measurement: 'data',
        tags: {},
        fields: { v: 'float', rare: 'float' },
        first_time: Date.parse('2026-01-31'),
        last_time: Date.parse('2026-02-01'),
      },
    ]);
  });

  t.test(
    'hourly samples in Rome fill days of 23 and 25 hours, and a batch sent twice doubles nothing',
    async (t) => {
      const tmd = await open(t, { time_zone: 'Europe/Rome' });
      const samples = hourly('2025-10-01', 200 * 24);
      await tmd.write(samples);
      t.match(await tmd.write(samples), { imported: 0, replaced: 4800 });
      t.match(await tmd.buckets('field=v&every=day&from=2026-03-29&to=2026-03-30'), [
        { count: 23, start_time: Date.parse('2026-03-28T23:00Z') },
      ]);
      t.match(await tmd.buckets('field=v&every=day&from=2025-10-26&to=2025-10-27'), [{ count: 25 }]);
      t.match(await tmd.buckets('field=v&every=month&from=2026-03&to=2026-04'), [{ count: 743 }]);
      t.match(await tmd.buckets('every=week&from=2026-03-23&to=2026-03-30'), {
        length: 1,
        0: { count: 167 },
      });
      t.match(await tmd.get(`${SENSORS}/months/2026-03`), { count: 743, days: { 28: { count: 23 } } });
    },
  );
}
