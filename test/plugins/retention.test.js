import { statSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { defineAgenda } from 'time-managed-data';
import poll from '../../docs/examples/poll-agenda.mjs';
import { countRecords, loggerConfig, loggerOf, SENSORS, startLogger } from '../helpers/logger.js';
import { until } from '../helpers/process.js';
import { ADMIN, startServer, tempFolder } from '../helpers/server.js';

const DAY = 86_400_000;
const NOON = Date.parse('2027-03-10T12:00Z');

t.test('whole days go, from every agenda, and subscribers hear of it', async (t) => {
  class Clinging extends poll.agendas[0].agenda {
    drop_published_data() {
      return false;
    }
  }
  const retention = '2d';
  const streams = {
    lobby: { agenda: 'chat-log', retention, time_zone: 'Asia/Kolkata' },
    office: {
      agenda: 'meeting-claims',
      retention,
      options: { duration_minutes: 1440, step_minutes: 60 },
      slots: [{ label: 'always', from: '2027-01-01' }],
    },
    votes: { agenda: 'clinging', retention },
    kept: { agenda: 'chat-log' },
  };
  const time = { now: NOON };
  const plugins = [defineAgenda({ ...poll.agendas[0], name: 'clinging', agenda: Clinging })];
  const tmd = await startServer(t, { streams }, { clock: () => time.now, plugins });
  for (const [text, start_time] of [
    ['secret old', '2027-03-10T23:59'],
    ['young', '2027-03-11T00:00'],
  ])
    await tmd.add('lobby', { text, start_time }, ADMIN);
  await tmd.add('office', { start_time: NOON });
  await tmd.add('votes', { choice: 'yes' });
  await tmd.add('kept', { text: 'x' });
  const reader = await tmd.connect();
  await reader.sub('changes', 'lobby');

  time.now = NOON + 3 * DAY;
  t.match(await reader.next(), { op: 'dropped', entry: { start_time: Date.parse('2027-03-10T18:29Z') } });
  await until(async () => (await tmd.entries('votes')).length === 0);
  t.match(await tmd.entries('lobby'), { length: 1, 0: { data: { text: 'young' } } });
  t.notMatch(JSON.stringify(await tmd.get('/v1/streams/lobby/changes')), /secret/);
  t.equal((await tmd.entries('office')).length, 1, 'an entry stays while it reaches into a kept day');
  await t.rejects(tmd.add('lobby', { text: 'x', start_time: '2027-03-10' }, ADMIN), /400.*retention of 2d/);

  time.now += DAY;
  await until(async () => (await tmd.entries('office')).length === 0);
  t.same(
    (await tmd.server.service('store').records('office', '', '~', 10)).items,
    [],
    "the agenda's records go with it",
  );
  t.equal((await tmd.entries('kept')).length, 1);
});

t.test('a logger keeps daily summaries longer than its samples', async (t) => {
  const time = { now: NOON };
  const tmd = await startLogger(
    t,
    { retention: '2d', options: { summary_retention: '10d' } },
    { clock: () => time.now },
  );
  await tmd.write(
    [-1, 0].flatMap((days) =>
      [1, 2, 6].map((v, n) => ({ fields: { v }, start_time: NOON + days * DAY + n })),
    ),
  );
  await t.rejects(tmd.write([{ fields: { v: 1 }, start_time: NOON - 3 * DAY }]), /retention/);
  const daily = await tmd.buckets('every=day');

  time.now += 2 * DAY;
  await until(async () => (await tmd.samples()).length === 3);
  t.same(await tmd.buckets('every=day'), daily);
  t.match(await tmd.buckets('every=month'), [{ count: 6, mean: 3 }]);
  t.match(await tmd.buckets('every=hour'), { length: 1, 0: { start_time: NOON } });
  t.same(await tmd.months(), { '2027-03': 3 });

  time.now += 8 * DAY;
  await until(
    async () => (await tmd.buckets('every=day')).length === 1 && (await countRecords(tmd, 'c/')) === 0,
  );
  await until(async () => !JSON.stringify(await tmd.get(`${SENSORS}/changes`)).includes('samples'));
  time.now += DAY;
  await until(async () => (await tmd.get(`${SENSORS}/series/list`)).series.length === 0);
  t.equal(await countRecords(tmd, 'd/'), 0);
});

t.test('the space of expired data is given back', async (t) => {
  const time = { now: NOON };
  const tmd = await startServer(
    t,
    { streams: { lobby: { agenda: 'chat-log', retention: '1d' } } },
    { clock: () => time.now },
  );
  const size = () =>
    ['', '-wal'].reduce((sum, end) => sum + statSync(join(tmd.dataDir, `store.db${end}`)).size, 0);
  const ada = await tmd.connect('ada');
  await Promise.all(Array.from({ length: 600 }, () => ada.add('lobby', { text: 'x'.repeat(4000) })));
  t.ok(size() > 4e6);
  time.now += 3 * DAY;
  await t.resolves(until(() => size() < 1e6));
});

t.test("a snapshot carries a logger's samples and counts", async (t) => {
  const config = {
    ...loggerConfig(),
    plugins: { storage: { snapshot: join(tempFolder(), 'snapshot.json') } },
  };
  const source = loggerOf(await startServer(t, config));
  await source.write([1, 2].map((v) => ({ fields: { v }, start_time: NOON + v })));
  await source.close();
  const copy = loggerOf(await startServer(t, config));
  t.same([await copy.months(), (await copy.samples()).length], [{ '2027-03': 2 }, 2]);
});
