import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { until } from '../helpers/process.js';
import { ADMIN } from '../helpers/server.js';
import { contentsOf, startCallback, startWith, whoIs } from '../helpers/tokens.js';

const OK = { status: 'OK' };
const ADA = { ucwid: 'ada', session: 's1' };

async function start(t, answer, options, config) {
  const callback = await startCallback(t, answer);
  return { callback, tmd: await startWith(t, { mode: 'http', url: callback.url, ...options }, config) };
}

t.test('only an outright OK is a pass', async (t) => {
  const cases = [
    [() => OK, 'ada/member'],
    [() => ({ ...OK, ucwid: 'ada', role: 'moderator' }), 'ada/moderator'],
    [() => ({ ...OK, ucwid: 'bob' }), 'FORBIDDEN'],
    [() => ({ ...OK, expires: 1 }), 'UNAUTHORIZED'],
    [() => ({ ...OK, expires: 'tomorrow' }), 'UNAUTHORIZED'],
    [() => ({ status: 'ERR' }), 'UNAUTHORIZED'],
    [() => 401, 'UNAUTHORIZED'],
    [() => 403, 'UNAUTHORIZED'],
    [() => ({ ucwid: 'ada', valid: false }), 'UNAVAILABLE'],
    [() => 204, 'UNAVAILABLE'],
    [() => 500, 'UNAVAILABLE'],
    [() => ({ ...OK, filler: 'x'.repeat(16_384) }), 'UNAVAILABLE'],
    [(response) => void response.end('<h1>Sign in</h1>'), 'UNAVAILABLE'],
    [(response) => void response.writeHead(307, { location: '/moved' }).end(), 'UNAVAILABLE'],
  ];
  const options = { headers: { authorization: 'Bearer for-the-callback' } };
  const { tmd, callback } = await start(t, ({ session }, response) => cases[session][0](response), options);
  for (const [index, [answer, expected]] of cases.entries())
    t.equal(await whoIs(tmd, { ucwid: 'ada', session: String(index) }), expected, String(answer));
  t.equal(callback.calls.length, cases.length, 'no redirect is followed');
  t.same(callback.calls[0].body, { ucwid: 'ada', session: '0', action: 'session-check' });
  t.match(callback.calls[0].headers, options.headers);
  t.equal(await whoIs(tmd, { token: '1' }), 'ada/moderator', 'the callback may name the user');
  t.equal(await whoIs(tmd, { token: '0' }), 'UNAUTHORIZED', 'but someone must');
});

t.test('the check takes 200 ms, and two frames sent right at open are answered in order', async (t) => {
  const { tmd } = await start(t, () => sleep(200, OK));
  for (const [headers, fields] of [[ADA], [undefined, { ...ADA, session: 's2' }]]) {
    const client = await tmd.connect(headers);
    client.send({ _ps_op: 'sub', topic: 'news', _m_path: 'members', _response_id: 'first', ...fields });
    client.send({ _response_id: 'second' });
    t.match(await client.take(2), [{ _response_id: 'first', state: 'OK' }, { _response_id: 'second' }]);
  }
});

t.test('a verdict is shared, kept across a restart, and believed for the stated time only', async (t) => {
  let answer = OK;
  const { tmd: first, callback } = await start(t, () => answer);
  const session = first.server.service('session');
  await Promise.all(Array.from({ length: 50 }, () => session.identify(ADA)));
  t.equal(callback.calls.length, 1);
  t.match(session.identify(ADA), { ucwid: 'ada' }, 'from memory, with no promise');

  answer = 401;
  first.clock.advance(29_999);
  const tmd = await first.restart();
  const client = await tmd.connect(ADA);
  t.match(await client.sub('changes', 'members'), { state: 'OK' });
  t.equal(callback.calls.length, 1);
  t.equal(await whoIs(tmd, { ...ADA, ucwid: 'bob' }), 'UNAUTHORIZED', 'it is for that name alone');
  first.clock.advance(1);
  t.match(await client.next(), { _ps_op: 'unsub', error: { code: 'UNAUTHORIZED' } });

  answer = OK;
  t.equal(await whoIs(tmd, ADA), 'UNAUTHORIZED', 'a refusal lasts a second');
  first.clock.advance(1000);
  t.equal(await whoIs(tmd, ADA), 'ada/member');

  const other = await startCallback(t, () => 401);
  const moved = await tmd.restart({ plugins: { session: { mode: 'http', url: other.url } } });
  t.equal(await whoIs(moved, ADA), 'UNAUTHORIZED', "one checker's verdict is not another's");
});

t.test('a subscription lasts while its role does, and ends when the checker is down', async (t) => {
  const roles = { ada: 'member', bob: 'member' };
  const { tmd, callback } = await start(t, ({ ucwid }) => ({ ...OK, role: roles[ucwid] }));
  const [ada, bob] = [await tmd.connect(ADA), await tmd.connect({ ucwid: 'bob', session: 's2' })];
  for (const client of [ada, bob]) await client.sub('changes', 'members');
  roles.bob = 'guest';
  tmd.clock.advance(30_000);
  t.match(await bob.next(), { _ps_op: 'unsub', error: { code: 'UNAUTHORIZED' } });
  await ada.add('members', { text: 'still here' });
  t.match(await ada.next(), { op: 'published' });

  callback.stop();
  tmd.clock.advance(30_000);
  t.match(await ada.next(), { _ps_op: 'unsub', error: { code: 'UNAVAILABLE' } });
  t.match(tmd.logs.join(''), /session checker failed: it cannot be reached/);
});

t.test('a slow checker is a refusal, and gives its turn back', async (t) => {
  const answer = ({ session }, response) => (session === 's1' ? OK : void response.write('{"status":"OK"'));
  const { tmd } = await start(t, answer, { timeout: '500ms', max_checks: 1 });
  const slow = ['a', 'b', 'c'].map((session) => whoIs(tmd, { ...ADA, session }));
  t.same(await Promise.all(slow), Array(3).fill('UNAVAILABLE'));
  t.equal(await whoIs(tmd, ADA), 'ada/member');
});

t.test('checks that run and checks that wait are bounded', async (t) => {
  let release;
  const held = new Promise((resolve) => (release = resolve));
  const { tmd, callback } = await start(t, () => held, { max_checks: 2, max_waiting: 3, timeout: '60s' });
  const identify = (session) => tmd.server.service('session').identify({ ucwid: 'ada', session });
  const admitted = [...'abcde'].map(identify);
  await t.rejects(identify('f'), { code: 'UNAVAILABLE' });
  await until(() => callback.calls.length >= 2);
  t.equal(await whoIs(tmd, ADMIN), 'admin/admin');
  t.equal(callback.calls.length, 2);
  release(OK);
  t.match(await Promise.all([...admitted]), Array(5).fill({ ucwid: 'ada' }));
  t.match(await identify('f'), { ucwid: 'ada' });
});

t.test('no session or token reaches a message, an entry, a window, the log or the data folder', async (t) => {
  const answer = ({ session }, response) =>
    session.includes('odd') ? void response.end(session) : { ...OK, ucwid: 'ada' };
  const streams = { lobby: { agenda: 'chat-log' }, fast: { agenda: 'chat-log', optimistic: true } };
  const { tmd, callback } = await start(t, answer, {}, { streams, server: { log_level: 'debug' } });
  const { guest_token } = (await tmd.request('POST', '/v1/guests')).body;
  const seen = [];
  const watch = async () => {
    const watcher = await tmd.connect(ADMIN);
    for (const path of Object.keys(streams))
      for (const topic of ['changes', 'add-data', 'news', 'presence']) await watcher.sub(topic, path);
    return watcher;
  };
  const early = await watch();
  const byAuth = await tmd.connect();
  await byAuth.call({ _ps_op: 'auth', token: 'SECRET-auth' });
  for (const [client, fields] of [
    [await tmd.connect({ token: 'SECRET-header' }), { token: 'SECRET-header' }],
    [byAuth, { token: 'SECRET-auth' }],
    [await tmd.connect(), { ucwid: 'ada', session: 'SECRET-message', token: 'SECRET-message' }],
    [await tmd.connect(), { ucwid: 'ada', session: ADMIN.token }],
  ]) {
    for (const path of Object.keys(streams)) {
      const replies = [
        await client.sub('presence', path, fields),
        await client.add(path, { text: 'visible', ...fields }, { ...fields, request_id: `r${seen.length}` }),
        await client.pub('news', path, { text: 'visible', ...fields }),
      ];
      t.match(replies, Array(3).fill({ state: 'OK' }));
      seen.push(replies, await client.call(fields));
    }
  }
  seen.push(await tmd.add('lobby', { text: 'visible', session: 'SECRET-http' }, { session: 'SECRET-http' }));
  seen.push(await tmd.request('GET', '/v1/me', { as: { token: 'SECRET-odd' } }));
  seen.push(await byAuth.sub('news', 'lobby', { session: guest_token }));
  seen.push(await early.drain(), await (await watch()).drain(), await tmd.entries('lobby', '', ADMIN));
  await tmd.close();

  for (const [place, text, proof] of [
    ['messages', JSON.stringify(seen), /"topic":"news"/],
    ['log', tmd.logs.join(''), /checker failed/],
    ['data folder', contentsOf(tmd.dataDir), /verdicts:/],
  ]) {
    t.match(text, proof, `${place}: there is something to search`);
    t.same(text.match(new RegExp(`.{0,80}(SECRET-|${ADMIN.token}|tmd-guest).{0,20}`, 'g')), null, place);
  }
  t.notMatch(JSON.stringify(callback.calls), new RegExp(`${ADMIN.token}|tmd-guest`), 'nor the checker');
});
