import { ADMIN } from '../helpers/server.js';

const CHAT = { agenda: 'chat-log' };
const names = async (tmd, as) => (await tmd.get('/v1/streams', as)).streams.map(({ name }) => name).sort();
const put = (tmd, name, body, as = ADMIN) => tmd.request('PUT', `/v1/streams/${name}`, { as, body });

/** Defining streams and reading their months, as clients of any deployment see it. */
export function streamContract(t, start) {
  t.test('an admin defines a stream, and it lasts', async (t) => {
    const tmd = await start(t);
    t.equal((await put(tmd, 'news', CHAT, 'ada')).status, 403);
    t.equal((await put(tmd, 'news', CHAT, {})).status, 401);
    t.match(
      (await put(tmd, 'news', { agenda: 'chatlog', zone: 1 })).body.error.message,
      /zone: is not a known.*"chat-log"/,
    );
    t.match((await put(tmd, 'a%20b', CHAT)).body.error.message, /cannot name a stream/);
    t.equal((await put(tmd, 'lobby', CHAT)).status, 409, 'the config owns its streams');
    t.match(await put(tmd, 'news', CHAT), {
      status: 201,
      body: { stream: { name: 'news', time_zone: 'UTC' } },
    });
    await tmd.add('news', { text: 'x' });
    t.equal(
      (await put(tmd, 'news', { ...(await tmd.get('/v1/streams/news', ADMIN)).stream, approval: 'manual' }))
        .status,
      200,
    );
    t.match(
      (await put(tmd, 'news', { ...CHAT, time_zone: 'Europe/Kyiv' })).body.error.message,
      /time_zone "UTC"/,
    );
    const again = await tmd.restart();
    t.same(await names(again), ['lobby', 'moderated', 'news']);
    t.equal((await again.add('news', { text: 'y' })).entry.state, 'proposed');
  });

  t.test('a definition without slots leaves the slots, and one with them replaces all', async (t) => {
    const slots = [{ label: 'hours', from: '2020-01-01' }];
    const tmd = await start(t, { streams: { 'desk-*': { ...CHAT, slots } } });
    const labels = async (server, name) =>
      (await server.get(`/v1/streams/${name}/slots`)).slots.map(({ label }) => label);
    await put(tmd, 'help', { ...CHAT, slots });
    await tmd.add('desk-1', { text: 'x' });
    for (const name of ['help', 'desk-1']) {
      await put(tmd, `${name}/slots/extra`, { from: '2030-01-01' });
      const { stream } = await tmd.get(`/v1/streams/${name}`, ADMIN);
      await put(tmd, name, { ...stream, approval: 'manual' });
    }
    await put(tmd, 'desk-new', CHAT);
    const again = await tmd.restart();
    t.same(await labels(again, 'help'), ['hours', 'extra']);
    t.same(await labels(again, 'desk-1'), ['hours', 'extra']);
    t.same(await labels(again, 'desk-new'), []);
    await put(again, 'help', { ...CHAT, slots: [] });
    t.same(await labels(again, 'help'), []);
  });

  t.test('removing users leaves users2 and users-archive intact', async (t) => {
    const tmd = await start(t);
    const all = ['users', 'users2', 'users-archive'];
    for (const name of all) await put(tmd, name, CHAT).then(() => tmd.add(name, { text: name }));
    const reader = await tmd.connect();
    const { epoch } = await reader.sub('changes', 'users');
    t.equal((await tmd.request('DELETE', '/v1/streams/users', { as: 'ada' })).status, 403);
    t.equal((await tmd.request('DELETE', '/v1/streams/users', { as: ADMIN })).status, 200);
    t.match(await reader.next(), { _ps_op: 'unsub', topic: 'changes', _m_path: 'users', state: 'ERR' });
    t.equal((await tmd.request('GET', '/v1/streams/users/entries')).status, 404);
    for (const name of all.slice(1)) t.match(await tmd.entries(name), [{ data: { text: name } }]);
    await put(tmd, 'users', CHAT);
    t.same(await tmd.entries('users'), []);
    t.match(await reader.sub('changes', 'users', { since: 0, epoch }), { error: { code: 'HISTORY_GONE' } });
  });

  t.test('a template makes streams on first write, up to a limit', async (t) => {
    const streams = { 'room-*': CHAT, 'room-vip-*': { ...CHAT, approval: 'manual' } };
    const tmd = await start(t, { streams, plugins: { storage: { max_streams: 2 } } });
    const post = (name, text) =>
      tmd.request('POST', `/v1/streams/${name}/entries`, { as: 'ada', body: { text } });
    t.same(await tmd.entries('room-read'), []);
    t.equal((await post('room-refused', '')).status, 400);
    t.equal((await post('room-*', 'x')).status, 404);
    t.equal((await post('room-1', 'x')).body.entry.state, 'published');
    t.equal((await post('room-vip-1', 'x')).body.entry.state, 'proposed');
    t.match((await post('room-3', 'x')).body.error.message, /max_streams/);
    t.same(await names(await tmd.restart()), ['room-1', 'room-vip-1']);
  });

  t.test('access holds on every route and topic, and a tighter one ends subscriptions', async (t) => {
    const tmd = await start(t);
    await put(tmd, 'staff', CHAT);
    const guest = await tmd.connect();
    await guest.sub('typing', 'staff');
    await put(tmd, 'staff', { ...CHAT, access: { read: 'member', write: 'admin' } });
    t.match(await guest.next(), { _ps_op: 'unsub', topic: 'typing', error: { code: 'UNAUTHORIZED' } });
    const { entry } = await tmd.add('staff', { text: 'x' }, ADMIN);
    for (const path of ['', '/entries', `/entries/${entry.id}`, '/months', '/months/2027-01', '/changes']) {
      const statuses = [
        await tmd.request('GET', `/v1/streams/staff${path}`),
        await tmd.request('GET', `/v1/streams/staff${path}`, { as: 'ada' }),
      ];
      t.same(
        statuses.map(({ status }) => status),
        [401, 200],
        path,
      );
    }
    for (const topic of ['changes', 'add-data', 'month-update-available', 'presence', 'typing']) {
      t.match(await guest.sub(topic, 'staff'), { error: { code: 'UNAUTHORIZED' } }, topic);
    }
    t.match(await guest.pub('typing', 'staff', { ucwid: 'ada' }), { error: { code: 'FORBIDDEN' } });
    t.same(await names(tmd), ['lobby', 'moderated']);
  });

  t.test("days and months are the stream's, and follow an entry that moves", async (t) => {
    const tmd = await start(t, { streams: { berlin: { ...CHAT, time_zone: 'Europe/Berlin' } } });
    for (const start_time of ['2027-02-28T22:59Z', '2027-02-28T23:00Z', '2027-03-28T12:00']) {
      await tmd.add('berlin', { text: 'x', start_time, _tracking: start_time }, ADMIN);
    }
    const months = async () => (await tmd.get('/v1/streams/berlin/months')).months;
    t.strictSame(await months(), [
      { month: '2027-02', count: 1 },
      { month: '2027-03', count: 2 },
    ]);
    const { days, ...march } = await tmd.get('/v1/streams/berlin/months/2027-03');
    const bounds = (from, to) => ({ start_time: Date.parse(from), end_time: Date.parse(to) });
    t.strictSame(march, {
      month: '2027-03',
      time_zone: 'Europe/Berlin',
      count: 2,
      ...bounds('2027-02-28T23:00Z', '2027-03-31T22:00Z'),
    });
    t.strictSame(days[27], {
      date: '2027-03-28',
      count: 1,
      slots: [],
      summary: null,
      ...bounds('2027-03-27T23:00Z', '2027-03-28T22:00Z'),
    });
    t.equal((await tmd.entries('berlin', 'from=2027-03-01&to=2027-03-02')).length, 1);
    await tmd.request('PATCH', '/v1/streams/berlin/entries/2027-02-28T22:59Z', {
      as: ADMIN,
      body: { start_time: '2027-04-01' },
    });
    t.strictSame(await months(), [
      { month: '2027-03', count: 2 },
      { month: '2027-04', count: 1 },
    ]);
  });

  t.test('a bad HTTP request gets an error that names the cause', async (t) => {
    const tmd = await start(t);
    for (const [method, path, status, message, body] of [
      ['GET', '/entries?limit=1001', 400, /limit/],
      ['GET', '/entries?form=2027-01-01', 400, /Did you mean "from"/],
      ['GET', '/entries?from=yesterday', 400, /from: "yesterday"/],
      ['GET', '/entries?from=2&to=1', 400, /before/],
      ['GET', '/entries?cursor=x', 400, /cursor/],
      ['GET', '/entries/%E0%A4%A', 400, /url/],
      ['GET', '/months/2027-13', 400, /2027-03/],
      ['GET', '/changes?since=-1', 400, /since/],
      ['POST', '/entries', 400, /JSON/, '{"text":'],
      ['POST', '/entries', 400, /object/, '[]'],
      ['POST', '/entries', 413, /nest/, `{"text":"x","a":${'['.repeat(5000)}${']'.repeat(5000)}}`],
      ['POST', '/entries', 413, /1048576/, `"${'x'.repeat(1 << 20)}"`],
    ]) {
      const answer = await tmd.request(method, `/v1/streams/lobby${path}`, { as: 'ada', body });
      t.match(answer, { status, body: { error: { message } } }, `${method} ${path}`);
    }
    t.equal((await tmd.request('GET', '/v1/streams', { as: { token: 'wrong' } })).status, 401);
    const { entry } = (
      await tmd.request('POST', '/v1/streams/lobby/entries', {
        as: 'zo%C3%AB',
        body: '{"text":"x","__proto__":{"a":1}}',
      })
    ).body;
    t.equal(entry.ucwid, 'zoë');
    t.same(Object.keys(entry.data), ['text', '__proto__']);
  });
}
