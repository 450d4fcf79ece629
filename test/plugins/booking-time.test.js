import t from 'tap';
import { MINUTE, NEW_YEAR } from '../helpers/booking.js';
import { until } from '../helpers/process.js';
import { ADMIN, startServer } from '../helpers/server.js';

const NINE = Date.parse('2027-03-01T09:00Z');
const TEN = NINE + 60 * MINUTE;

async function openOffice(t, approval, options) {
  const time = { now: NEW_YEAR };
  const slots = [{ label: 'hours', from: '2027-03-01', to: '2027-03-01', opens: '09:00', closes: '12:00' }];
  const streams = {
    office: { agenda: 'meeting-claims', approval, slots, options: { duration_minutes: 60, ...options } },
  };
  return [await startServer(t, { streams }, { clock: () => time.now }), time];
}

const freeHours = async (tmd) =>
  (await tmd.get('/v1/streams/office/availability?to=2027-04')).free.map(({ start_time }) =>
    new Date(start_time).getUTCHours(),
  );
const act = async (tmd, method, rest, body, as = 'ada') =>
  (await tmd.request(method, `/v1/streams/office/entries/${rest}`, { as, body })).body;

t.test(
  'a proposal holds its seat until its hold ends, also across a restart, and edits do not prolong it',
  async (t) => {
    const [first, time] = await openOffice(t, 'manual', { hold_minutes: 10 });
    for (const [_tracking, start_time] of [
      ['waits', NINE],
      ['accepted', TEN],
    ])
      await first.add('office', { _tracking, start_time });
    await act(first, 'POST', 'accepted/accept', undefined, ADMIN);
    t.same(await freeHours(first), [11]);
    await t.rejects(first.add('office', { start_time: NINE }, 'bob'), /CONFLICT/);
    time.now += 9 * MINUTE;
    await act(first, 'PATCH', 'waits', { title: 'Still here' });
    await first.close();

    time.now += MINUTE;
    const second = await first.restart();
    t.equal((await second.add('office', { start_time: NINE }, 'bob')).entry.state, 'proposed');
    t.match(await act(second, 'POST', 'waits/accept', undefined, ADMIN), { error: { code: 'NOT_FOUND' } });
    time.now += 10 * MINUTE;
    await until(async () => (await freeHours(second)).includes(9));
    t.same(
      (await second.entries('office', 'state=all', ADMIN)).map(({ id }) => id),
      ['accepted'],
    );
  },
);

t.test(
  'a move that waits holds both times, and a rejected or expired one gives the booking back',
  async (t) => {
    const [tmd, time] = await openOffice(t, 'manual', { hold_minutes: 10 });
    await tmd.add('office', { _tracking: 'b', start_time: NINE, title: 'First' });
    await act(tmd, 'POST', 'b/accept', undefined, ADMIN);
    const move = async () => {
      t.equal((await act(tmd, 'PATCH', 'b', { start_time: TEN, title: 'Second' })).entry.state, 'proposed');
      t.same(await freeHours(tmd), [11]);
    };
    const asItWas = { entry: { state: 'published', start_time: NINE, data: { title: 'First' } } };

    await move();
    t.match(await act(tmd, 'POST', 'b/reject', undefined, ADMIN), asItWas);
    await move();
    time.now += 10 * MINUTE;
    await until(async () => (await freeHours(tmd)).includes(10));
    t.match(await act(tmd, 'GET', 'b'), asItWas);
    await move();
    await act(tmd, 'POST', 'b/accept', undefined, ADMIN);
    t.same(await freeHours(tmd), [9, 11]);
    await act(tmd, 'PATCH', 'b', { start_time: NINE });
    await act(tmd, 'DELETE', 'b');
    t.same(await freeHours(tmd), [9, 10, 11], 'cancelling frees both');
  },
);

t.test('reminders come once, follow a move, end with a cancellation, and survive a restart', async (t) => {
  const [first, time] = await openOffice(t, 'auto', { reminder_minutes: [1440, 30] });
  for (const [_tracking, start_time] of [
    ['moved', NINE],
    ['cancelled', TEN],
  ])
    await first.add('office', { _tracking, start_time, title: 'private' });
  await act(first, 'DELETE', 'cancelled');
  await act(first, 'PATCH', 'moved', { start_time: TEN });
  const reminders = async (tmd, as = 'ada') =>
    (await tmd.get('/v1/streams/office/changes', as)).changes.filter(({ op }) => op === 'reminder');

  const ada = await first.connect('ada');
  await ada.sub('changes', 'office');
  time.now = TEN - 31 * MINUTE;
  t.match(await ada.next(), {
    op: 'reminder',
    detail: { minutes_before: 1440 },
    entry: { id: 'moved', version: 2, data: { title: 'private' } },
  });
  t.equal((await reminders(first)).length, 1);
  await first.close();
  time.now += MINUTE;
  const second = await first.restart();
  await until(async () => (await reminders(second)).length > 1);
  t.same(
    (await reminders(second)).map(({ detail }) => detail.minutes_before),
    [1440, 30],
  );
  t.notMatch(JSON.stringify(await reminders(second, 'bob')), /private|moved/);
  await act(second, 'DELETE', 'moved');
  t.notMatch(JSON.stringify(await reminders(second)), /private/);
});

t.test(
  'an export of bookings imports into a new stream, past ones too, but never onto another booking',
  async (t) => {
    const [source] = await openOffice(t, 'auto');
    await source.add('office', { start_time: NINE, title: 'One' });
    const { text } = await source.request('GET', '/v1/streams/office/export', { as: ADMIN });
    const [target, time] = await openOffice(t, 'auto');
    time.now = Date.parse('2030-01-01');
    const clash = JSON.stringify({ user: 'bob', time: NINE + 30 * MINUTE });
    const { body } = await target.request('POST', '/v1/streams/office/import', {
      as: ADMIN,
      body: text + clash,
    });
    t.match(body, { imported: 1, rejected: [{ line: 2, message: /Another booking/ }] });
  },
);
