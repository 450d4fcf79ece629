import t from 'tap';
import { connect } from 'time-managed-data/client';
import { until } from '../helpers/process.js';
import { ADMIN, startServer } from '../helpers/server.js';

const NOON = Date.parse('2027-03-01T12:00Z');
const HOUR = 3_600_000;

async function startAtNoon(t, config) {
  const time = { now: NOON };
  return [await startServer(t, config, { clock: () => time.now }), time];
}

t.test('plans run in order of time and once, across restarts and retries', async (t) => {
  const [first, time] = await startAtNoon(t);
  const plan = async (tmd, text, hours) =>
    (await tmd.connect('ada')).add('lobby', { text }, { at: NOON + hours * HOUR, request_id: text });
  const replies = [
    await plan(first, 'second', 2),
    await plan(first, 'first', 1),
    await plan(first, 'third', 9),
    await plan(first, 'second', 2),
  ];
  t.same(replies[3].planned, replies[0].planned);
  t.same(await first.entries('lobby'), []);
  t.same(await first.get('/v1/streams/lobby/requests/first', 'ada'), {
    state: 'PLANNED',
    planned: replies[1].planned,
  });
  await first.close();

  time.now = NOON + 3 * HOUR;
  const second = await first.restart();
  await until(async () => (await second.entries('lobby')).length === 2);
  t.match(await plan(second, 'first', 1), { seq: 1 }, 'a late retry gets the result');
  const third = await second.restart();
  time.now = NOON + 9 * HOUR;
  await until(async () => (await third.get('/v1/streams/lobby/planned', ADMIN)).planned.length === 0);
  t.same(
    (await third.entries('lobby')).map(({ data }) => data.text),
    ['first', 'second', 'third'],
  );
});

t.test('a plan is judged when it runs, and its refusal is kept', async (t) => {
  const [tmd, time] = await startAtNoon(t);
  const { entry } = await tmd.add('lobby', { text: 'mine' });
  const client = connect(tmd.url, { ucwid: 'bob' });
  t.teardown(() => client.close());
  t.match(await client.stream('lobby').drop(entry.id, { at: NOON + HOUR, requestId: 'r' }), {
    planned: { _tracking: entry.id },
  });
  time.now += HOUR;
  t.match(await until(async () => (await tmd.get('/v1/streams/lobby/refused', ADMIN)).refused[0]), {
    ucwid: 'bob',
    topic: 'drop-data',
  });
  t.match(await tmd.get('/v1/streams/lobby/requests/r', 'bob'), {
    state: 'ERR',
    error: { code: 'FORBIDDEN' },
  });
  t.same(await tmd.entries('lobby'), [entry]);
});

t.test('plans and refusals are bounded', async (t) => {
  const [tmd] = await startAtNoon(t, { plugins: { storage: { max_planned: 101 } } });
  const [ada, bob] = [await tmd.connect('ada'), await tmd.connect('bob')];
  const many = (client, count, slot_req, fields) =>
    Promise.all(Array.from({ length: count }, (_, n) => client.add('lobby', { n, ...slot_req }, fields)));
  t.match((await many(ada, 101, { text: 'x' }, { at: NOON + HOUR })).slice(99), [
    { state: 'OK' },
    { error: { message: /You have 100/ } },
  ]);
  t.match(await many(bob, 2, { text: 'x' }, { at: NOON + HOUR }), [
    { state: 'OK' },
    { error: { message: /max_planned/ } },
  ]);
  await many(ada, 130, { start_time: 'never' });
  const { refused } = await tmd.get('/v1/streams/lobby/refused', ADMIN);
  t.same([refused.length, refused[0].slot_req.n, refused.at(-1).slot_req.n], [100, 129, 30]);
});

t.test("an admin's slot wins over the config until the config changes that label", async (t) => {
  const desk = (opens) => ({
    streams: { desk: { agenda: 'chat-log', slots: [{ label: 'hours', from: '2027-01-01', opens }] } },
  });
  const opens = async (tmd) => (await tmd.get('/v1/streams/desk/slots')).slots[0].opens;
  const first = await startServer(t, desk('09:00'));
  await first.request('PUT', '/v1/streams/desk/slots/hours', {
    as: ADMIN,
    body: { from: '2027-01-01', opens: '10:00' },
  });
  const second = await first.restart();
  t.equal(await opens(second), '10:00');
  t.equal(await opens(await second.restart(desk('08:00'))), '08:00');
});

t.test('the config takes an event-days TimeSlot, and says what is wrong with one', async (t) => {
  const withSlot = (slot) => ({
    streams: { desk: { agenda: 'chat-log', time_zone: 'Asia/Kolkata', slots: [slot] } },
  });
  const slot = {
    label: 'once',
    start_time: Date.parse('2027-03-06T03:30Z'),
    end_time: Date.parse('2027-03-06T18:30Z'),
    weekends: false,
  };
  const { slots } = await (await startServer(t, withSlot(slot))).get('/v1/streams/desk/slots');
  t.same(slots, [
    {
      label: 'once',
      use_case: 'open',
      from: '2027-03-06',
      to: '2027-03-06',
      opens: '09:00',
      closes: '24:00',
    },
  ]);
  await t.rejects(startServer(t, withSlot({ ...slot, daily_duration: 8 })), {
    problems: [/slots\[0\]: daily_duration: must be milliseconds/],
  });
});
