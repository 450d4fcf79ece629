import t from 'tap';
import { clientOf, collector, startScripted } from './client-helpers.js';

const ADDRESS = { topic: 'changes', _m_path: 'lobby' };
const ended = (code) => ({ _ps_op: 'unsub', ...ADDRESS, state: 'ERR', error: { code, message: code } });

t.test('a queued write outlasts the timeout and a reconnect, and does not hold up the next', async (t) => {
  const server = await startScripted(t);
  const client = clientOf(t, server.url, { ucwid: 'ada', timeoutMs: 1000 });
  const ready = client.ready();
  (await server.next()).reply({ ucwid: 'ada', role: 'member' });
  await ready;
  const queued = collector();
  const add = (text) =>
    client.stream('lobby').add({ text }, { requestId: text, onQueued: () => queued(text) });
  const [a, b, c] = ['a', 'b', 'c'].map(add);
  const first = await server.next();
  first.reply({ state: 'QUEUED' });
  (await server.next()).reply({ state: 'QUEUED' });
  await server.next();
  await t.rejects(c, { code: 'UNAVAILABLE', details: { sent: true, request_id: 'c' } });
  first.hangUp();
  const again = await server.admit();
  t.same(again.message, first.message);
  again.reply({ state: 'QUEUED' });
  (await server.next()).reply({ state: 'QUEUED' });
  const result = { topic: 'request-result', _m_path: 'lobby' };
  again.send({ ...result, request_id: 'a', state: 'OK', seq: 7, entry: { id: 'x' } });
  again.send({ ...result, request_id: 'b', state: 'ERR', error: { code: 'CONFLICT', message: 'taken' } });
  await t.rejects(b, { code: 'CONFLICT' });
  t.same(await a, { seq: 7, entry: { id: 'x' } });
  t.same(queued.all, ['a', 'b']);
});

t.test('a write is repeated after UNAVAILABLE before the next is sent, and can be planned', async (t) => {
  const server = await startScripted(t);
  const lobby = clientOf(t, server.url).stream('lobby');
  const write = lobby.add({ text: 'later' }, { at: new Date('2030-01-01') });
  lobby.add({ text: 'next' }).catch(() => {});
  const first = await server.admit();
  t.equal(first.message.at, '2030-01-01T00:00:00.000Z');
  first.refuse('UNAVAILABLE');
  const second = await server.next();
  t.same(second.message, first.message);
  second.reply({ planned: { id: 'p', at: 1 } });
  t.same(await write, { planned: { id: 'p', at: 1 } });
});

t.test('a guest token is announced and used from then on', async (t) => {
  const server = await startScripted(t);
  const client = clientOf(t, server.url, { guest: true });
  const tokens = collector();
  client.on('guest_token', tokens);
  const write = client.stream('lobby').add({ text: 'x' });
  const auth = await server.next();
  t.same(auth.message, { _ps_op: 'auth', guest: true });
  auth.reply({ ucwid: 'g', role: 'guest', guest_token: 'one' });
  (await server.next()).hangUp();
  const again = await server.next();
  t.same(again.message, { _ps_op: 'auth', token: 'one' });
  again.reply({ ucwid: 'g', role: 'guest' });
  (await server.next()).reply({ seq: 1, entry: {}, guest_token: 'two' });
  await write;
  t.same((await server.next()).message, { _ps_op: 'auth', token: 'two' });
  t.same(tokens.all, ['one', 'two']);
});

t.test(
  'a subscription outlasts absent storage and an expired token, but not a lasting refusal',
  async (t) => {
    const server = await startScripted(t);
    let issued = 0;
    const errors = collector(({ code }) => code);
    clientOf(t, server.url, { token: async () => `t${++issued}` })
      .stream('lobby')
      .subscribe(() => {}, { onError: errors });
    (await server.admit()).refuse('UNAVAILABLE');
    // With no seq there would be nothing to resume from.
    (await server.next()).reply({});
    let sub = await server.next();
    sub.reply({ seq: 5, epoch: 'e' });
    sub.send(ended('UNAVAILABLE'));
    sub = await server.next();
    t.same(sub.message, { _ps_op: 'sub', ...ADDRESS, since: 5, epoch: 'e' });
    sub.reply({ seq: 20, epoch: 'e' });
    sub.send({ ...ADDRESS, seq: 8, op: 'published', entry: {} });
    sub.send(ended('UNAUTHORIZED'));
    const auth = await server.next();
    t.same(auth.message, { _ps_op: 'auth', token: 't2' });
    auth.reply({ ucwid: 'ada', role: 'member' });
    sub = await server.next();
    t.equal(sub.message.since, 8);
    t.same(errors.all, []);
    sub.refuse('UNAUTHORIZED');
    t.same(await errors.count(1), ['UNAUTHORIZED']);
  },
);
