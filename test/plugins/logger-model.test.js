import assert from 'node:assert/strict';
import fc from 'fast-check';
import t from 'tap';
import { countRecords, loggerOf, SENSORS } from '../helpers/logger.js';
import { until } from '../helpers/process.js';
import { ADMIN, startServer } from '../helpers/server.js';

const START = Date.parse('2026-03-28T00:00Z');
const STEP = 20 * 60_000;
const ROME = new Intl.DateTimeFormat('sv', { timeZone: 'Europe/Rome' });

/** A run of samples, which may go backwards, repeat a time, and overlap earlier runs. */
const write = fc.record({
  host: fc.constantFrom('a', 'b'),
  first: fc.nat(400),
  stride: fc.constantFrom(1, 1, 2, -1, 0, 7),
  count: fc.constantFrom(1, 3, 40, 90),
  fields: fc.subarray(['x', 'y'], { minLength: 1 }),
  seed: fc.nat(1000),
});
const removal = fc.record({ host: fc.constantFrom('a', 'b'), from: fc.nat(400), length: fc.nat(120) });
const steps = fc.array(
  fc.oneof({ weight: 5, arbitrary: fc.array(write, { minLength: 1, maxLength: 3 }) }, removal),
  { minLength: 3, maxLength: 10 },
);

function samplesOf({ host, first, stride, count, fields, seed }) {
  return Array.from({ length: count }, (_, n) => ({
    measurement: 'm',
    tags: { host },
    fields: Object.fromEntries(fields.map((name) => [name, ((seed + 37 * n) % 200) / 4])),
    start_time: START + (first + stride * n) * STEP,
  }));
}

/** A map of points, with no chunks. */
class Model {
  points = new Map();

  write(samples) {
    let replaced = 0;
    for (const sample of samples) {
      const key = `${sample.start_time} ${sample.tags.host}`;
      const before = this.points.get(key)?.fields ?? {};
      if (Object.keys(sample.fields).some((name) => name in before)) replaced++;
      this.points.set(key, { ...sample, fields: { ...before, ...sample.fields } });
    }
    return { imported: samples.length - replaced, replaced };
  }

  remove(host, from, to) {
    return [...this.points].filter(
      ([key, { tags, start_time }]) =>
        tags.host === host && start_time >= from && start_time < to && this.points.delete(key),
    ).length;
  }

  get samples() {
    return [...this.points.keys()].sort().map((key) => this.points.get(key));
  }
}

async function compare(tmd, model) {
  const listed = await tmd.samples('limit=97');
  assert.ok(listed.every((sample, at) => at === 0 || listed[at - 1].start_time <= sample.start_time));
  assert.deepEqual(
    listed.sort((a, b) => a.start_time - b.start_time || a.tags.host.localeCompare(b.tags.host)),
    model.samples,
  );
  const months = {};
  for (const { start_time } of model.samples)
    months[ROME.format(start_time).slice(0, 7)] = (months[ROME.format(start_time).slice(0, 7)] ?? 0) + 1;
  assert.deepEqual(await tmd.months(), months);

  const [from, to] = [START + 31 * STEP, START + 350 * STEP];
  const days = new Map();
  for (const { tags, fields, start_time } of model.samples) {
    if (tags.host === 'a' && 'x' in fields && start_time >= from && start_time < to)
      days.set(ROME.format(start_time), [...(days.get(ROME.format(start_time)) ?? []), fields.x]);
  }
  const expected = [...days].map(([date, xs]) => [
    date,
    xs.length,
    Math.min(...xs),
    Math.max(...xs),
    xs.reduce((a, b) => a + b),
    xs[0],
    xs.at(-1),
  ]);
  const buckets = await tmd.buckets(`field=x&tag.host=a&every=day&from=${from}&to=${to}`);
  assert.deepEqual(
    buckets.map((b) => [ROME.format(b.start_time), b.count, b.min, b.max, b.sum, b.first, b.last]),
    expected,
  );
}

t.test(
  'writes in any order, replacements and deletions agree with a map, before and after merging',
  async (t) => {
    const streams = { 'run-*': { agenda: 'data-logger', time_zone: 'Europe/Rome' } };
    let server = await startServer(t, { streams, plugins: { relay: { rate_limit: false } } });
    /** The helper's routes, turned to another stream. */
    const streamOf = (name) => {
      const turn = (path) => path.replace(SENSORS, `/v1/streams/${name}`);
      return loggerOf({
        get: (path) => server.get(turn(path)),
        add: (_, body) => server.add(name, body),
        request: (method, path) => server.request(method, turn(path), { as: ADMIN }),
      });
    };
    const runs = [];
    const property = fc.asyncProperty(steps, async (list) => {
      const [name, model] = [`run-${runs.length}`, new Model()];
      const tmd = streamOf(name);
      runs.push([name, model]);
      for (const step of list) {
        if (Array.isArray(step)) {
          const samples = step.flatMap(samplesOf);
          const { imported, replaced } = await tmd.write(samples);
          assert.deepEqual({ imported, replaced }, model.write(samples));
        } else {
          const [from, to] = [START + step.from * STEP, START + (step.from + step.length) * STEP];
          assert.equal(
            (await tmd.remove(`tag.host=${step.host}&from=${from}&to=${to}`)).body.deleted,
            model.remove(step.host, from, to),
          );
        }
      }
      await compare(tmd, model);
    });
    await t.resolves(fc.assert(property, { seed: Number(process.env.SEED ?? 4), numRuns: 25 }));

    server = await server.restart();
    const store = () => server.server.service('store');
    await until(async () =>
      (await Promise.all(runs.map(([name]) => store().records(name, 'a/m/', 'a/o', 1)))).every(
        ({ items }) => items.length === 0,
      ),
    );
    for (const [name, model] of runs) {
      const samples = samplesOf({ host: 'a', first: 100, stride: 3, count: 40, fields: ['x'], seed: 1 });
      await compare(streamOf(name), model);
      assert.equal((await streamOf(name).write(samples)).replaced, model.write(samples).replaced);
      await compare(streamOf(name), model);
    }
    t.equal(runs.length, 25);
  },
);

t.test('small writes are merged in the background, also while their day goes on', async (t) => {
  const time = { now: Date.parse('2027-03-01T12:00Z') };
  const tmd = loggerOf(
    await startServer(t, { streams: { sensors: { agenda: 'data-logger' } } }, { clock: () => time.now }),
  );
  for (let n = 0; n < 32; n++) await tmd.write([{ fields: { v: n }, start_time: time.now + n }]);
  await until(async () => (await countRecords(tmd, 'c/')) === 1);
  for (let n = 32; n < 35; n++) await tmd.write([{ fields: { v: n }, start_time: time.now + n }]);
  t.equal(await countRecords(tmd, 'c/'), 4);
  time.now += 86_400_000;
  await until(async () => (await countRecords(tmd, 'c/')) === 1);
  t.match(await tmd.buckets(''), [{ count: 35, first: 0, last: 34, mean: 17 }]);
});
