import t from 'tap';
import { TmdError } from 'time-managed-data';
import { until } from '../helpers/process.js';
import { caughtUp, QUICK, statusOf } from '../helpers/publishers.js';
import { STREAMS } from '../helpers/server.js';
import { act, AWAY, memoryIndex, post, startWith } from './index-helpers.js';

const DAY = 86_400_000;
const OFFICE = { agenda: 'meeting-claims', slots: [{ label: 'a', from: '2099-01-01', to: '2099-01-31' }] };

/** An index of months alone. `fault(stream, month)` may return an error to throw. A removal is carried out first. */
function monthIndex() {
  const index = memoryIndex('monthly', { changes: undefined });
  const { month } = index.publisher;
  index.publisher.month = (stream, update) => {
    const error = index.fault(stream.name, update.month);
    if (!error || update.document === null) month(stream, update);
    if (error) throw error;
  };
  return index;
}

t.test('a month that keeps failing holds up neither other months nor other streams', async (t) => {
  const index = monthIndex();
  index.fault = (stream, month) => month === '2027-01' && new Error('Too odd.');
  const publishers = { ...QUICK, month_interval: '1ms', min_backoff: '20ms' };
  const streams = { a: STREAMS.lobby, b: STREAMS.lobby };
  const tmd = await startWith(t, [index], { streams, plugins: { publishers } });
  await post(tmd, 'a', 'odd', '2027-01-05');
  await until(async () => (await statusOf(tmd, 'monthly')).error === 'Too odd.');
  await post(tmd, 'a', 'later', '2027-02-05');
  await post(tmd, 'b', 'other', '2027-03-05');
  await until(() => index.months.size === 2);
  t.same([...index.months.keys()].sort(), ['a/2027-02', 'b/2027-03']);
  index.fault = () => undefined;
  await caughtUp(tmd);
  t.equal(index.months.get('a/2027-01').count, 1);
});

t.test('a month that is emptied just before another is published is removed', async (t) => {
  const index = memoryIndex('memory');
  const tmd = await startWith(t, [index], { plugins: { publishers: { month_interval: '0ms' } } });
  await post(tmd, 'lobby', 'a', '2027-01-05');
  await caughtUp(tmd);
  index.publisher.changes = () => act(tmd, 'DELETE', 'lobby/entries/a');
  await post(tmd, 'lobby', 'b', '2027-02-05');
  await caughtUp(tmd);
  t.same([...index.months.keys()], ['lobby/2027-02']);
});

t.test('writes do not make a target of months that is away look well', async (t) => {
  const index = monthIndex();
  let calls = 0;
  index.fault = () => ++calls && AWAY;
  const tmd = await startWith(t, [index]);
  for (let n = 0; n < 4; n++) {
    await post(tmd, 'lobby', `m${n}`, '2027-01-05');
    const before = calls;
    await until(async () => calls > before && (await statusOf(tmd, 'monthly')).lag === 0);
  }
  t.equal(tmd.logs.filter((line) => line.includes('publishing failed')).length, 1);
});

t.test("a template's stream that is removed is told as removed", async (t) => {
  const index = memoryIndex('memory');
  const tmd = await startWith(t, [index], { streams: { 'room-*': STREAMS.lobby } });
  await post(tmd, 'room-1', 'a', '2027-01-05');
  await caughtUp(tmd);
  await act(tmd, 'DELETE', 'room-1');
  await caughtUp(tmd);
  t.same([index.log, index.months.size], [['published a', 'reset room-1 removed'], 0]);
});

t.test('a stream that is back while it is being taken away is filled again', async (t) => {
  const index = monthIndex();
  index.publisher.isPublic = true;
  const tmd = await startWith(t, [index], { streams: {} });
  await act(tmd, 'PUT', 'news', STREAMS.lobby);
  await post(tmd, 'news', 'a', '2027-01-05');
  await caughtUp(tmd);
  index.fault = () => AWAY;
  await act(tmd, 'PUT', 'news', { ...STREAMS.lobby, access: { read: 'member' } });
  await until(() => index.months.size === 0);
  await act(tmd, 'PUT', 'news', STREAMS.lobby);
  index.fault = () => undefined;
  await caughtUp(tmd);
  t.same([...index.months.keys()], ['news/2027-01']);
});

t.test('a reset that is refused is logged, and the stream goes on', async (t) => {
  const reset = () => Promise.reject(new TmdError('INVALID', 'No such event.'));
  const index = memoryIndex('memory', { reset });
  const tmd = await startWith(t, [index]);
  await post(tmd, 'lobby', 'a', '2027-01-05');
  await caughtUp(tmd);
  t.same([...index.entries.keys()], ['lobby/a']);
  t.match(tmd.logs.join(), /would not forget the stream.*No such event/);
});

t.test('when full is switched off, the whole entries are taken back', async (t) => {
  const index = memoryIndex('memory', { full: true });
  const tmd = await startWith(t, [index], { streams: { office: OFFICE } });
  await tmd.add('office', { start_time: '2099-01-01', title: 'secret' });
  await caughtUp(tmd);
  index.publisher.full = false;
  await caughtUp(await tmd.restart());
  t.same(
    [...index.entries.values()].map(({ data }) => data),
    [{ busy: true }],
  );
  t.ok(index.log.includes('reset office reindex'));
});

t.test('a booking whose change is turned down is back in the index', async (t) => {
  const index = memoryIndex('memory', { full: true });
  const tmd = await startWith(t, [index], { streams: { office: { ...OFFICE, approval: 'manual' } } });
  await tmd.add('office', { start_time: '2099-01-01', _tracking: 'b' });
  await act(tmd, 'POST', 'office/entries/b/accept');
  await act(tmd, 'PATCH', 'office/entries/b', { start_time: '2099-01-02' }, 'ada');
  await caughtUp(tmd);
  t.equal(index.entries.size, 0);
  await act(tmd, 'POST', 'office/entries/b/reject');
  await caughtUp(tmd);
  t.match(index.log, { length: 3, 2: /^published/ });
  t.same([...index.entries.values()], await tmd.entries('office', '', 'ada'));
});

t.test('months follow a new zone, slots without an end, and samples that expire', async (t) => {
  const index = monthIndex();
  const time = { now: Date.parse('2027-03-31T12:00Z') };
  const streams = {
    office: OFFICE,
    desk: { ...OFFICE, slots: [{ label: 'a', from: '2027-03-01' }] },
    sensors: { agenda: 'data-logger', retention: '2d' },
  };
  const first = await startWith(t, [index], { streams }, { clock: () => time.now });
  await first.add('sensors', { samples: [{ start_time: time.now, fields: { v: 1 } }] });
  await caughtUp(first);
  t.same([index.months.has('desk/2028-04'), index.months.get('sensors/2027-03').count], [false, 1]);

  time.now += 5 * DAY;
  const tmd = await first.restart({
    streams: { ...streams, office: { ...OFFICE, time_zone: 'Asia/Kolkata' } },
  });
  await until(async () => (await tmd.get('/v1/streams/sensors/months')).months.length === 0);
  await caughtUp(tmd);
  t.equal(index.months.get('office/2099-01').time_zone, 'Asia/Kolkata');
  t.same([index.months.has('desk/2028-04'), index.months.has('sensors/2027-03')], [true, false]);
});

t.test('a publisher that cannot look at its streams does not claim to be up to date', async (t) => {
  const index = memoryIndex('memory', { target: () => Promise.reject(AWAY) });
  const tmd = await startWith(t, [index]);
  await until(async () => (await statusOf(tmd, 'memory')).error);
  t.match(await statusOf(tmd, 'memory'), { pending_streams: 1, error: AWAY.message });
});
