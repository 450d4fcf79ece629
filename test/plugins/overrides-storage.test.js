import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { MonthManagement, TimeManagedDataEndpoint, TmdError } from 'time-managed-data';
import { ADMIN, startServer, STREAMS, tempFolder } from '../helpers/server.js';

const HOURS = { label: 'hours', from: '2027-03-01', opens: '09:00', closes: '17:00' };
const streams = { ...STREAMS, desk: { agenda: 'chat-log', slots: [HOURS] } };

/** A subclass whose `method` is `body`, which gets the inherited method first and then the arguments. */
function overriding(Base, method, body) {
  return class extends Base {
    [method](...args) {
      return body.call(this, (...given) => super[method](...given), ...args);
    }
  };
}

function startWith(t, Base, method, body, storage = {}) {
  const key = Base === MonthManagement ? 'time_element' : 'class';
  return startServer(t, {
    streams,
    plugins: { storage: { [key]: overriding(Base, method, body), month_update_interval: '1ms', ...storage } },
  });
}

const post = async (tmd, stream, body) =>
  (await tmd.request('POST', `/v1/streams/${stream}/entries`, { as: ADMIN, body: { text: 'x', ...body } }))
    .body;
const putSlot = async (tmd, body) =>
  (await tmd.request('PUT', '/v1/streams/desk/slots/new', { as: ADMIN, body })).body;

async function monthNotice(tmd, ...times) {
  const reader = await tmd.connect();
  await reader.sub('month-update-available', 'lobby');
  for (const start_time of times) await post(tmd, 'lobby', { start_time });
  return reader.next();
}

/** A server with two entries that has stopped, and the snapshot that it left. */
async function snapshotBy(
  t,
  Base = MonthManagement,
  method = 'serialize',
  body = (base, ...args) => base(...args),
) {
  const snapshot = join(tempFolder(), 'snapshot.json');
  const tmd = await startWith(t, Base, method, body, { snapshot });
  for (const text of ['one', 'two'])
    await post(tmd, 'lobby', { text, start_time: text === 'one' ? '2027-01-01' : '2027-02-01' });
  await tmd.close();
  return snapshot;
}

const texts = async (tmd) => (await tmd.entries('lobby')).map(({ data }) => data.text);

for (const Base of [TimeManagedDataEndpoint, MonthManagement]) {
  const test = (method, body, check) =>
    t.test(`${Base.name}.${method}`, async (t) => check(t, await startWith(t, Base, method, body)));

  test(
    'get_agenda_of_request',
    (base, req) => req.slot_req.text !== 'homeless' && base(req),
    async (t, tmd) => {
      t.match(
        [await post(tmd, 'lobby', { text: 'homeless' }), await post(tmd, 'lobby')],
        [{ error: { code: 'NO_SLOT' } }, { seq: 1 }],
      );
    },
  );

  test(
    'handle_no_date_data',
    (_, req) => void (req.start_time = 1000),
    async (t, tmd) => {
      t.match(await post(tmd, 'lobby', { start_time: 'teatime' }), { entry: { start_time: 1000 } });
    },
  );

  const apologise = (_, topic, { error }) =>
    Promise.reject(new TmdError('FORBIDDEN', `Sorry: ${topic} ${error.code}`));
  test('handle_inoperable', apologise, async (t, tmd) => {
    t.match(await post(tmd, 'lobby', { text: '' }), { error: { message: 'Sorry: add-data INVALID' } });
  });

  test(
    'get_publishable',
    (base, req) => req.start_time > 0 && base(req),
    async (t, tmd) => {
      t.match(await monthNotice(tmd, '1970-01-05', '2027-03-05'), { year: 2027, month: 2 });
    },
  );

  test(
    'ws_publisher',
    (base, publishable) => base({ ...publishable, start_time: publishable.count }),
    async (t, tmd) => {
      t.match(await monthNotice(tmd, '2027-03-05'), { year: 2027, start_time: 1 });
    },
  );

  t.test(`${Base.name}.serialize and deserialize carry fields of their own`, async (t) => {
    const snapshot = await snapshotBy(t, Base, 'serialize', (base, file) => base(file, { mine: 7 }));
    const refuse = async (base, file) => Promise.reject(new Error(`mine is ${(await base(file)).mine}`));
    await t.rejects(startWith(t, Base, 'deserialize', refuse, { snapshot }), /mine is 7/);
  });
}

const endpoint = (method, body, check) =>
  t.test(`TimeManagedDataEndpoint.${method}`, async (t) =>
    check(t, await startWith(t, TimeManagedDataEndpoint, method, body)),
  );

const Closed = overriding(MonthManagement, 'get_agenda_of_request', () => undefined);
endpoint(
  'setup_time_element',
  (base, conf) => base({ ...conf, time_element: Closed }),
  async (t, tmd) => {
    t.match(await post(tmd, 'lobby'), { error: { code: 'NO_SLOT' } });
  },
);

function withPins(base) {
  base();
  this.ws_subscribe_and_handler('pin', (agenda, _, entry) =>
    agenda.entries.put({ ...entry, data: { ...entry.data, pinned: true } }),
  );
}
endpoint('web_socket_subscriptions', withPins, async (t, tmd) => {
  const { id } = (await tmd.add('lobby', { text: 'x' })).entry;
  t.match(await (await tmd.connect('bob')).pub('pin', 'lobby', { _tracking: id }), {
    error: { code: 'FORBIDDEN' },
  });
  t.match(await (await tmd.connect('ada')).pub('pin', 'lobby', { _tracking: id }), {
    seq: 2,
    entry: { data: { pinned: true } },
  });
});

endpoint(
  'ws_subscribe_and_handler',
  (base, topic, op) => base(topic, topic === 'drop-data' ? () => false : op),
  async (t, tmd) => {
    const { id } = (await post(tmd, 'lobby')).entry;
    t.equal((await tmd.request('DELETE', `/v1/streams/lobby/entries/${id}`, { as: ADMIN })).status, 409);
  },
);

endpoint(
  'app_generate_tracking',
  (_, req) => `${req._m_path}-${req.slot_req.text}`,
  async (t, tmd) => {
    t.equal((await post(tmd, 'lobby')).entry.id, 'lobby-x');
  },
);

endpoint(
  'app_publication_pre_fan_response',
  (base, topic, req) => req.slot_req.spam || base(topic, req),
  async (t, tmd) => {
    t.match(
      [await post(tmd, 'lobby', { spam: true }), await post(tmd, 'lobby')],
      [{ error: { code: 'FORBIDDEN' } }, { seq: 1 }],
    );
  },
);

endpoint(
  'app_subscription_handler',
  (base, topic, message) => base(topic, { ...message, time_slots: message.mine }),
  async (t, tmd) => {
    const { slots } = await (
      await tmd.connect(ADMIN)
    ).pub('publish-calendar', 'desk', { mine: [{ ...HOURS, label: 'new' }] });
    t.equal(slots[1].label, 'new');
  },
);

endpoint(
  'user_action_keyfile',
  (base, op, message) =>
    op === 'D' ? Promise.reject(new TmdError('FORBIDDEN', 'Never.')) : base(op, message),
  async (t, tmd) => {
    t.equal((await putSlot(tmd, { from: '2027-01-01' })).slots.length, 2);
    t.equal((await tmd.request('DELETE', '/v1/streams/desk/slots/new', { as: ADMIN })).status, 403);
    const body = { slots: [{ label: 'newer', from: '2027-01-01' }], remove: ['new'] };
    t.equal((await tmd.request('PATCH', '/v1/streams/desk/slots', { as: ADMIN, body })).status, 403);
    t.match(await tmd.get('/v1/streams/desk/slots'), { slots: { length: 2, 1: { label: 'new' } } });
  },
);

endpoint(
  'slot_from_descr',
  (base, { label, day }, stream) => base({ label, from: day, to: day }, stream),
  async (t, tmd) => {
    t.match((await putSlot(tmd, { day: '2027-05-05' })).slots[1], { from: '2027-05-05', to: '2027-05-05' });
  },
);

const HOLIDAY = {
  label: 'holiday',
  use_case: 'block',
  from: '2027-03-08',
  to: '2027-03-08',
  opens: '00:00',
  closes: '24:00',
};
endpoint(
  'generate_revised_months',
  (base, from, to, slots, stream) => base(from, to, [...slots, HOLIDAY], stream),
  async (t, tmd) => {
    const answers = [
      await post(tmd, 'desk', { start_time: '2027-03-08T10:00' }),
      await post(tmd, 'desk', { start_time: '2027-03-09T10:00' }),
    ];
    t.match(answers, [{ error: { code: 'NO_SLOT' } }, { seq: 1 }]);
  },
);

for (const method of ['put_entries', 'put_entries_array']) {
  endpoint(
    method,
    (base, file, record) => base(`${file}.mine`, record),
    async (t, tmd) => {
      const { slots } = await putSlot(tmd, { from: '2027-01-01' });
      t.same(JSON.parse(readFileSync(join(tmd.dataDir, 'slots/desk.json.mine'))), slots);
      t.notOk(existsSync(join(tmd.dataDir, 'slots/desk.json')));
    },
  );
}

t.test('MonthManagement.get_month_of_request', async (t) => {
  const closeDays = (base, req) => ({
    ...base(req),
    days: base(req).days.map((day) => ({ ...day, slots: [] })),
  });
  const tmd = await startWith(t, MonthManagement, 'get_month_of_request', closeDays);
  t.match(await post(tmd, 'desk', { start_time: '2027-03-09T10:00' }), { error: { code: 'NO_SLOT' } });
  t.same((await tmd.get('/v1/streams/desk/months/2027-03')).days[8].slots, []);
});

t.test('MonthManagement.add_planned_change', async (t) => {
  const tmd = await startWith(t, MonthManagement, 'add_planned_change', (base, req) =>
    base({ ...req, at: req.at + 1 }),
  );
  t.equal(
    (await (await tmd.connect('ada')).add('lobby', { text: 'x' }, { at: '2999-01-01' })).planned.at,
    Date.parse('2999-01-01') + 1,
  );
});

t.test('MonthManagement.months_from_data and deserialize_month_filler', async (t) => {
  const snapshot = await snapshotBy(t);
  const skipJanuary = (base, month, agenda_class) => month.month !== '2027-01' && base(month, agenda_class);
  t.same(await texts(await startWith(t, MonthManagement, 'months_from_data', skipJanuary, { snapshot })), [
    'two',
  ]);
  const shout = (_, agenda, { entries }) =>
    entries.forEach((entry) =>
      agenda.entries.put({ ...entry, data: { text: entry.data.text.toUpperCase() } }),
    );
  t.same(await texts(await startWith(t, MonthManagement, 'deserialize_month_filler', shout, { snapshot })), [
    'ONE',
    'TWO',
  ]);
});

t.test(
  'a snapshot copies a deployment into a new data folder, and never overwrites newer data',
  async (t) => {
    const snapshot = join(tempFolder(), 'snapshot.json');
    const config = { streams, plugins: { storage: { snapshot }, relay: { rate_limit: false } } };
    const source = await startServer(t, config);
    await source.request('PUT', '/v1/streams/team-*', {
      as: ADMIN,
      body: { agenda: 'chat-log', approval: 'manual' },
    });
    await source.add('team-a', { text: 'waiting' });
    const ada = await source.connect('ada');
    await Promise.all(
      Array.from({ length: 1200 }, (_, n) => ada.add('lobby', { text: `m${n}` }, { _tracking: `m${n}` })),
    );
    await ada.pub('change-data', 'lobby', { _tracking: 'm5', slot_req: { text: 'edited' } });
    await ada.add('lobby', { text: 'later' }, { at: '2999-01-01' });
    await putSlot(source, { from: '2027-01-01' });
    const stateOf = async (tmd) =>
      JSON.stringify([
        await tmd.entries('lobby'),
        await tmd.entries('team-a', 'state=all', ADMIN),
        ...(await Promise.all(
          ['lobby/months', 'lobby/planned', 'desk/slots'].map((path) =>
            tmd.get(`/v1/streams/${path}`, ADMIN),
          ),
        )),
      ]);
    const expected = await stateOf(source);
    await source.close();
    const old = readFileSync(snapshot);

    const copy = await startServer(t, config);
    t.ok((await stateOf(copy)) === expected);
    await copy.request('DELETE', '/v1/streams/lobby/entries/m1', { as: ADMIN });
    await copy.close();
    writeFileSync(snapshot, old);
    t.equal((await (await copy.restart()).entries('lobby')).length, 1199);
  },
);
