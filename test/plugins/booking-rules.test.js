import t from 'tap';
import { minuteOf, openDiary } from '../helpers/booking.js';

// The host's zone must not matter, so the whole file runs in a far one.
process.env.TZ = 'Pacific/Apia';

const HOURLY = { duration_minutes: 60 };
const NINE_TO_FIVE = { opens: '09:00', closes: '17:00' };

async function diaryOf(t, stream) {
  const diary = await openDiary(stream);
  t.teardown(() => diary.close());
  return diary;
}

t.test('a taken time is taken through every slot', async (t) => {
  t.not(new Date(0).getTimezoneOffset(), 0);
  const diary = await diaryOf(t, {
    options: HOURLY,
    slots: [NINE_TO_FIVE, { opens: '09:30', closes: '12:30' }],
  });
  const claims = [
    await diary.claim('2027-03-01T09:00'),
    await diary.claim('2027-03-01T09:30'),
    await diary.claim('2027-03-01T10:00'),
  ];
  t.same(claims, ['OK', 'CONFLICT', 'OK']);
  t.equal((await diary.entries({ from: '2027-03-01T09:30', to: '2027-03-01T10:00' })).length, 1);
  t.equal((await diary.entries({ from: '2027-03-01T11:00' })).length, 0);
});

t.test('opening hours follow the wall clock of the zone', async (t) => {
  const startsIn = async (time_zone, slot, from, to) =>
    (await diaryOf(t, { time_zone, options: HOURLY, slots: [slot] })).starts(from, to);
  const nine = { opens: '09:00', closes: '10:00' };
  t.same(
    await startsIn(
      'America/Chicago',
      { days: ['sun'], opens: '15:00', closes: '16:00' },
      '2027-03-07',
      '2027-03-15',
    ),
    ['2027-03-07T21:00Z', '2027-03-14T20:00Z'],
  );
  const october = await startsIn('Europe/London', nine, '2027-10', '2027-11');
  t.same([october.length, october.at(-1)], [31, '2027-10-31T09:00Z']);
  t.same(await startsIn('Asia/Kolkata', nine, '2027-06-01', '2027-06-02'), ['2027-06-01T03:30Z']);
  t.same(await startsIn('Asia/Kathmandu', nine, '2027-06-01', '2027-06-02'), ['2027-06-01T03:15Z']);
  const night = { from: '2027-06-01', to: '2027-06-01', opens: '22:00', closes: '02:00' };
  t.same(
    await startsIn('Europe/Berlin', night, '2027-05', '2027-07'),
    [20, 21, 22, 23].map((hour) => `2027-06-01T${hour}:00Z`),
  );
  for (const [from, to, count] of [
    ['2027-06-01', '2027-06-02', 24],
    ['2027-03-28', '2027-03-29', 23],
    ['2027-10-31', '2027-11-01', 25],
  ]) {
    t.equal(
      (await startsIn('Europe/Berlin', { opens: '00:00', closes: '24:00' }, from, to)).length,
      count,
      from,
    );
  }
  t.same(
    await startsIn('Europe/Berlin', { opens: '02:30', closes: '05:00' }, '2027-03-28', '2027-03-29'),
    ['2027-03-28T01:30Z'],
    'skipped',
  );
  t.equal(
    (await startsIn('Europe/Berlin', { opens: '02:00', closes: '03:00' }, '2027-10-31', '2027-11-01')).length,
    2,
    'repeated',
  );
});

t.test(
  'notice is elapsed time, also across a clock change, and the horizon bounds the other end',
  async (t) => {
    const options = { ...HOURLY, min_notice_minutes: 1440, horizon_days: 2 };
    const diary = await diaryOf(t, {
      now: '2027-11-06T14:00Z',
      time_zone: 'America/New_York',
      options,
      slots: [{ opens: '08:00', closes: '17:00' }],
    });
    const starts = await diary.starts('2027-11', '2027-12');
    t.same([starts[0], starts.at(-1)], ['2027-11-07T14:00Z', '2027-11-08T14:00Z']);
    t.same(
      [await diary.claim('2027-11-07T13:00Z'), await diary.claim('2027-11-08T15:00Z')],
      ['NO_SLOT', 'NO_SLOT'],
    );
  },
);

t.test('a buffer holds across the border of a month', async (t) => {
  const diary = await diaryOf(t, {
    options: { duration_minutes: 45, step_minutes: 15, buffer_minutes: 30 },
    slots: [{}],
  });
  await diary.add({ start_time: '2027-03-31T23:00Z' });
  t.equal((await diary.starts('2027-03-31T23:00Z', '2027-04-02'))[0], '2027-04-01T00:15Z');
  t.equal(await diary.claim('2027-04-01T00:00Z'), 'CONFLICT');
  t.equal(
    await diary.claim('2027-04-30T23:45Z'),
    'OK',
    'a slot that never closes can be booked over midnight',
  );
  t.equal(await diary.claim('2027-05-01T00:45Z'), 'CONFLICT');
});

t.test('rules, overrides and blocks shape the hours', async (t) => {
  const slots = [
    {
      rrule: 'FREQ=WEEKLY;INTERVAL=2;BYDAY=MO;UNTIL=20270412T085959Z',
      from: '2027-03-01',
      opens: '09:00',
      closes: '11:00',
    },
    { override: true, from: '2027-03-15', to: '2027-03-15', opens: '14:00', closes: '15:00' },
    { use_case: 'block', from: '2027-03-29', to: '2027-03-29', opens: '09:59', closes: '10:00' },
  ];
  const diary = await diaryOf(t, { options: HOURLY, slots });
  t.same(
    await diary.starts('2027-01', '2027-12'),
    ['03-01T09', '03-01T10', '03-15T14', '03-29T10'].map((hour) => `2027-${hour}:00Z`),
  );
  t.same(
    (await diary.month('2027-03')).days.slice(0, 2).map(({ summary }) => summary),
    [{ free: 2 }, { free: 0 }],
  );
  await t.rejects(openDiary({ slots: [{ rrule: 'FREQ=SECONDLY' }] }), /slots\[0\]\.rrule: FREQ must be/);
  t.equal(
    await (await diaryOf(t, { slots: [] })).claim('2027-03-01T09:00'),
    'NO_SLOT',
    'without slots nothing is offered',
  );
});

t.test('a refusal offers the nearest free times', async (t) => {
  const diary = await diaryOf(t, {
    options: { duration_minutes: [60, 120] },
    slots: [{ from: '2027-06-01', days: ['tue'], opens: '09:00', closes: '12:00' }],
  });
  const offered = (request) =>
    diary
      .add(request)
      .catch(({ code, details }) => [
        code,
        ...details.alternatives.map(({ start_time }) => minuteOf(start_time).slice(5, 13)),
      ]);
  await diary.add({ start_time: '2027-06-08T10:00' });
  t.same(await offered({ start_time: '2027-06-08T10:00' }), ['CONFLICT', '06-08T09', '06-08T11', '06-01T11']);
  t.same(await offered({ start_time: '2027-06-14T10:00', end_time: '2027-06-14T12:00' }), [
    'NO_SLOT',
    '06-15T09',
    '06-15T10',
    '06-22T09',
  ]);
  t.same(await offered({ start_time: '2020-01-01' }), ['NO_SLOT', '06-01T09', '06-01T10', '06-01T11']);
  await t.rejects(diary.add({ start_time: '2027-06-01T09:00', end_time: '2027-06-01T09:30' }), {
    code: 'NO_SLOT',
    message: /60 or 120 minutes/,
  });
});

t.test('limits per day and per booker show in availability, and lift again', async (t) => {
  const options = { ...HOURLY, max_per_day: 2, max_per_booker: 2, max_per_booker_per_day: 1 };
  const diary = await diaryOf(t, { options, slots: [NINE_TO_FIVE] });
  const first = await diary.add({ start_time: '2027-03-01T09:00' }, 'ada');
  const claims = [
    ['01T10', 'ada'],
    ['01T10', 'bob'],
    ['01T11', 'eve'],
    ['02T09', 'ada'],
    ['03T09', 'ada'],
    ['03T09', 'ada/'],
  ];
  const outcomes = [];
  for (const [hour, who] of claims) outcomes.push(await diary.claim(`2027-03-${hour}:00`, who));
  t.same(outcomes, ['CONFLICT', 'OK', 'CONFLICT', 'OK', 'CONFLICT', 'OK']);
  t.match(await diary.get('availability', {}, 'ada'), { free: { length: 0 }, limit_reached: true });
  t.equal((await diary.free('2027-03-01', '2027-03-02', { moving: first.id }, 'ada')).length, 7);
  await t.rejects(diary.free('2027-03-01', '2027-03-02', { moving: first.id }, 'bob'), { code: 'NOT_FOUND' });
  diary.setTime('2027-03-01T10:00');
  t.equal(await diary.claim('2027-03-04T09:00', 'ada'), 'OK', 'a booking that is over no longer counts');
});

t.test('a refused move leaves the booking as it was, and an edit needs no free time', async (t) => {
  const diary = await diaryOf(t, { options: { ...HOURLY, step_minutes: 30 }, slots: [NINE_TO_FIVE] });
  const mine = await diary.add({ start_time: '2027-03-31T09:00', title: 'Mine' });
  await diary.add({ start_time: '2027-04-01T09:00' }, 'bob');
  await t.rejects(diary.change(mine.id, { start_time: '2027-04-01T09:30', title: 'Moved' }), {
    code: 'CONFLICT',
  });
  t.same((await diary.entries())[0], mine);
  t.equal(
    minuteOf((await diary.change(mine.id, { start_time: '2027-03-31T09:30' })).end_time),
    '2027-03-31T10:30Z',
    'it is not in its own way',
  );
  diary.setTime('2028-01-01');
  t.equal((await diary.change(mine.id, { title: 'Was good' })).data.title, 'Was good');
  await t.rejects(diary.change(mine.id, { busy: true }), { code: 'INVALID' });
});

t.test('availability is bounded, and says what is wrong', async (t) => {
  const diary = await diaryOf(t, { options: { duration_minutes: 1 }, slots: [{}] });
  await t.rejects(diary.free('2027-01', '2029-01'), { code: 'TOO_LARGE', message: /one year/ });
  await t.rejects(diary.free('2027-01', '2027-12'), { code: 'TOO_LARGE', message: /fewer days/ });
  await t.rejects(diary.free('2027-01', '2027-02', { duration_minutes: '5' }), {
    code: 'INVALID',
    message: /must be 1\./,
  });
});

t.test('a stream without slots says that it needs one', async (t) => {
  const diary = await diaryOf(t, { slots: [] });
  await t.rejects(diary.add({ start_time: '2027-03-01T09:00' }, 'ada'), {
    code: 'NO_SLOT',
    message: /gives the stream a slot/,
  });
});
