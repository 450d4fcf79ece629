import { until } from '../helpers/process.js';
import { ADMIN } from '../helpers/server.js';

const HOURS = {
  label: 'hours',
  from: '2027-03-01',
  to: '2027-04-30',
  days: ['mon'],
  opens: '09:00',
  closes: '17:00',
};
const DESK = { streams: { desk: { agenda: 'chat-log', time_zone: 'Europe/Berlin', slots: [HOURS] } } };
const URL = '/v1/streams/desk';

const post = (tmd, start_time) =>
  tmd.request('POST', `${URL}/entries`, {
    as: ADMIN,
    body: { text: 'x', start_time, _tracking: start_time },
  });
const putSlot = (tmd, label, body, as = ADMIN) => tmd.request('PUT', `${URL}/slots/${label}`, { as, body });
const patchSlots = (tmd, body, as = ADMIN) => tmd.request('PATCH', `${URL}/slots`, { as, body });
const labels = ({ slots }) => slots.map(({ label }) => label);

/** Slots, and the requests that are planned or refused, as clients of any deployment see them. */
export function slotContract(t, start) {
  t.test(
    'a stream with slots takes data only inside them, and keeps what it refuses for admins',
    async (t) => {
      const tmd = await start(t, DESK);
      t.same((await tmd.get(`${URL}/months`)).months, [
        { month: '2027-03', count: 0 },
        { month: '2027-04', count: 0 },
      ]);
      const times = [
        '2027-03-01T09:00',
        '2027-03-01T17:00',
        '2027-03-02T10:00',
        '2027-05-03T10:00',
        'teatime',
      ];
      const answers = [];
      for (const time of times) answers.push((await post(tmd, time)).body.error?.code);
      t.same(answers, [undefined, 'NO_SLOT', 'NO_SLOT', 'NO_SLOT', 'INVALID']);
      const again = await tmd.restart();
      const { refused } = await again.get(`${URL}/refused`, ADMIN);
      t.same(
        refused.map(({ slot_req }) => slot_req.start_time),
        times.slice(1).reverse(),
      );
      t.equal((await again.request('GET', `${URL}/refused`, { as: 'ada' })).status, 403);
    },
  );

  t.test('changing slots names the entries left outside, destroys none, and lasts', async (t) => {
    const tmd = await start(t, DESK);
    for (const time of ['2027-03-01T09:30', '2027-03-08T16:00']) await post(tmd, time);
    t.equal((await putSlot(tmd, 'hours', HOURS, 'ada')).status, 403);
    t.match(
      (await putSlot(tmd, 'x', { from: '2027-03-02', to: '2027-03-01', open: 1 })).body.error.message,
      /"opens".*before/,
    );
    const reader = await tmd.connect();
    await reader.sub('month-update-available', 'desk');
    t.match((await putSlot(tmd, 'hours', { ...HOURS, closes: '12:00' })).body, {
      outside: ['2027-03-08T16:00'],
      outside_count: 1,
    });
    const blocked = await putSlot(tmd, 'off', { use_case: 'block', from: '2027-03-01', to: '2027-03-01' });
    t.same(blocked.body.outside, ['2027-03-01T09:30']);
    await until(() => reader.inbox.some(({ month }) => month === 3));

    const again = await tmd.restart();
    t.equal((await again.entries('desk')).length, 2);
    t.match(await again.get(`${URL}/slots`), { slots: [{ closes: '12:00' }, { label: 'off' }] });
    t.equal((await post(again, '2027-03-01T10:00')).status, 409);
    t.same(labels((await again.request('DELETE', `${URL}/slots/off`, { as: ADMIN })).body), ['hours']);
    t.equal((await again.request('DELETE', `${URL}/slots/off`, { as: ADMIN })).status, 404);
    t.equal((await post(again, '2027-03-01T10:00')).status, 201);
  });

  t.test('a patch sets and deletes slots at once, and reports on the whole change', async (t) => {
    const tmd = await start(t, DESK);
    for (const time of ['2027-03-01T09:30', '2027-03-01T12:30', '2027-03-01T16:00']) await post(tmd, time);
    const slots = [
      { ...HOURS, label: 'morning', closes: '12:00' },
      { ...HOURS, label: 'afternoon', opens: '13:00' },
    ];
    const { body } = await patchSlots(tmd, { slots, remove: ['hours'] });
    t.same(
      [labels(body), body.outside, body.outside_count],
      [['morning', 'afternoon'], ['2027-03-01T12:30'], 1],
    );

    // Either of these alone would leave an entry outside.
    const swapped = await patchSlots(tmd, {
      slots: [
        { ...slots[1], label: 'morning' },
        { ...slots[0], label: 'afternoon' },
      ],
    });
    t.match(swapped.body, { slots: [{ opens: '13:00' }, { opens: '09:00' }], outside_count: 0 });
    t.same((await patchSlots(tmd, { slots: [], remove: ['morning'] })).body.outside, ['2027-03-01T16:00']);
    t.same(labels(await (await tmd.restart()).get(`${URL}/slots`)), ['afternoon']);
  });

  t.test('a patch with any fault changes nothing', async (t) => {
    const tmd = await start(t, DESK);
    const before = await tmd.get(`${URL}/slots`);
    const good = { ...HOURS, label: 'good' };
    const many = (length) => Array.from({ length }, (_, n) => ({ label: `s${n}`, from: '2027-03-01' }));
    for (const [body, status, message] of [
      [undefined, 400, /must be an object/],
      [[good], 400, /must be an object/],
      [{}, 400, /Give a slot/],
      [{ slots: [good], delete: ['hours'] }, 400, /"delete" is not known/],
      [{ slots: good }, 400, /^slots: must be a list/],
      [{ slots: [good, null] }, 400, /^slots: must be a list/],
      [{ slots: [good], remove: 'hours' }, 400, /^remove: must be a list/],
      [{ remove: ['hours', 7] }, 400, /^remove: must be a list/],
      [{ slots: [good, good] }, 400, /"good" twice/],
      [{ slots: [HOURS], remove: ['hours'] }, 400, /"hours", which is also being set/],
      [{ slots: [good, { label: 'bad', from: 'soon' }], remove: ['hours'] }, 400, /^The slot "bad": from/],
      [{ slots: [good, { from: '2027-03-01' }] }, 400, /^The slot at index 1: .*label/],
      [{ slots: [good], remove: ['hours', 'absent'] }, 404, /no slot "absent"/],
      [{ slots: many(501) }, 400, /500 slots/],
      [{ slots: many(500) }, 413, /500 slots/],
    ]) {
      t.match(await patchSlots(tmd, body), { status, body: { error: { message } } }, String(message));
    }
    t.equal((await patchSlots(tmd, { slots: [good], remove: ['hours'] }, 'ada')).status, 403);
    t.strictSame(await tmd.get(`${URL}/slots`), before);
    const full = await patchSlots(tmd, { slots: many(500), remove: ['hours'] });
    t.equal(full.body.slots.length, 500, 'the limit is on the result');
  });

  t.test(
    'an admin changes slots by publication and by command, also as an event-days TimeSlot',
    async (t) => {
      const tmd = await start(t, DESK);
      const [admin, ada] = [await tmd.connect(ADMIN), await tmd.connect('ada')];
      const [start_time, end_time] = [Date.parse('2027-03-26T21:00Z'), Date.parse('2027-03-30T00:00Z')];
      const night = {
        label: 'night',
        use_case: 'meeting',
        start_time,
        end_time,
        daily_duration: 4 * 3_600_000,
        weekends: false,
        importance: 1,
      };
      const time_slots = JSON.stringify([night]);
      await ada.sub('publish-calendar', 'desk');
      t.match(await ada.pub('publish-calendar', 'desk', { time_slots }), { error: { code: 'FORBIDDEN' } });
      t.match(await ada.call({ _tx_op: 'S', _m_path: 'desk', time_slots }), { error: { code: 'FORBIDDEN' } });
      t.strictSame((await admin.pub('publish-calendar', 'desk', { time_slots })).slots[1], {
        ...{ label: 'night', use_case: 'meeting', from: '2027-03-26', to: '2027-03-29' },
        ...{ days: ['mon', 'tue', 'wed', 'thu', 'fri'], opens: '22:00', closes: '02:00' },
      });
      t.match(await ada.drain(), { length: 1, 0: { time_slots } });
      t.equal((await post(tmd, '2027-03-27T01:59')).status, 201);

      const both = [{ ...HOURS, label: 'a' }, { label: 'broken' }];
      t.match(await admin.call({ _tx_op: 'M', _m_path: 'desk', time_slots: both }), {
        error: { message: /from/ },
      });
      t.match(await admin.call({ _tx_op: 'D', _m_path: 'desk', time_slots: ['hours'] }), { status: 'OK' });
      t.same(labels(await ada.call({ _tx_op: 'G', _m_path: 'desk' })), ['night']);
      t.same(labels(await admin.pub('delete-calendar', 'desk', { time_slots })), []);

      const set = (label, remove) =>
        admin.call({ _tx_op: 'S', _m_path: 'desk', time_slots: [{ ...HOURS, label }], remove });
      await set('a');
      t.match(await set('b', 'a'), { error: { message: 'remove: must be a list of labels.' } });
      t.same(labels(await set('b', ['a'])), ['b']);
    },
  );

  t.test('a month comes in the event-days shape, with 2 March on 2 March', async (t) => {
    const month = await (await start(t, DESK)).get(`${URL}/months/2027-03?format=event-days`);
    t.match(month, {
      year: 2027,
      month: 2,
      start_time: Date.parse('2027-02-28T23:00Z'),
      end_time: Date.parse('2027-03-31T22:00Z'),
    });
    t.same(month.cal.table[0], [false, '1,1', '2,2', '3,3', '4,4', '5,5', '6,6']);
    t.same([month.cal.list.length, month.cal.list.slice(31)], [35, ['31,31', false, false, false]]);
    t.match(month.cal.map['2,2'], { day: 2, index: 2, start_time: Date.parse('2027-03-01T23:00Z') });
    const begin_at = Date.parse('2027-03-29T07:00Z');
    t.match(month.cal.map['29,29'].all_day, {
      [begin_at]: { label: 'hours', begin_at, end_at: begin_at + 8 * 3_600_000 },
    });
  });

  t.test('a future "at" among the fields plans the request, and any other is a field', async (t) => {
    const tmd = await start(t);
    const ada = await tmd.connect('ada');
    const later = { text: 'later', at: '2999-01-01' };
    for (const { planned } of [await tmd.add('lobby', later), await ada.add('lobby', later)]) {
      t.strictSame([planned.at, planned.slot_req], [Date.parse(later.at), { text: 'later' }]);
    }
    const kept = ['the pub', '2001-01-01', 8].map((at) => ({ text: 'now', at }));
    for (const fields of kept) await tmd.add('lobby', fields);
    await ada.add('lobby', later, { at: 0 });
    t.strictSame(
      (await tmd.entries('lobby')).map(({ data }) => data),
      [...kept, later],
    );
  });

  t.test('on an optimistic stream, what was not relayed at once follows its commit', async (t) => {
    const tmd = await start(t, {
      streams: {
        fast: { agenda: 'chat-log', optimistic: true },
        sensors: { agenda: 'data-logger', optimistic: true },
      },
    });
    const ada = await tmd.connect('ada');
    for (const stream of ['fast', 'sensors']) await ada.sub('add-data', stream);
    await ada.add('fast', { text: 'never', at: '2999-01-01' });
    await ada.add('fast', { text: 'at once' });
    await ada.add('fast', { text: 'overdue' }, { at: 0 });
    await ada.add('fast', { text: 'planned' }, { at: Date.now() + 200 });
    t.same(
      (await ada.take(3)).map(({ slot_req }) => slot_req.text),
      ['at once', 'overdue', 'planned'],
    );
    await ada.add('sensors', { fields: { v: 1 } });
    await tmd.request('POST', '/write?db=sensors', { as: 'ada', body: 'air v=2' });
    t.match(await ada.take(2), [
      { slot_req: { fields: { v: 1 } } },
      { slot_req: { samples: [{ fields: { v: 2 } }] } },
    ]);
    t.same(await ada.drain(), []);
  });

  t.test('a planned request is listed, can be cancelled, and otherwise runs', async (t) => {
    const tmd = await start(t);
    const ada = await tmd.connect('ada');
    await ada.sub('changes', 'lobby');
    const { status, body } = await tmd.request('POST', '/v1/streams/lobby/entries?at=2999-01-01', {
      as: 'ada',
      body: { text: 'never' },
    });
    t.match(
      { status, body },
      { status: 202, body: { planned: { topic: 'add-data', at: Date.parse('2999-01-01') } } },
    );
    t.same((await tmd.get('/v1/streams/lobby/planned', 'ada')).planned, [body.planned]);
    t.same((await tmd.get('/v1/streams/lobby/planned', 'bob')).planned, []);
    const cancel = async (as) =>
      (await tmd.request('DELETE', `/v1/streams/lobby/planned/${body.planned.id}`, { as })).status;
    t.same([await cancel('bob'), await cancel('ada'), await cancel('ada')], [404, 200, 404]);

    const at = Date.now() + 300;
    await ada.add('lobby', { text: 'soon' }, { at, request_id: 'r' });
    const { entry } = await ada.next();
    t.ok(entry.start_time >= at);
    t.same(await tmd.get('/v1/streams/lobby/requests/r', 'ada'), { state: 'OK', entry, seq: 1 });
    t.equal((await tmd.request('GET', '/v1/streams/lobby/requests/r', { as: 'bob' })).status, 404);
  });
}
