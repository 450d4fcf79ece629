import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { createServer, definePlugin } from 'time-managed-data';
import { makeCertificates } from '../helpers/certificates.js';
import { projectWith, tmd as run } from '../helpers/process.js';
import { ADMIN, startServer, tempFolder } from '../helpers/server.js';
import { openTcp, startTcpServer } from '../helpers/tcp.js';

const { ca, server, client, untrusted } = await makeCertificates();
const TLS = { cert: server.cert, key: server.key };
const TRUST = { ca: ca.pem.cert };

const post = (text, _response_id) =>
  JSON.stringify({
    _ps_op: 'pub',
    topic: 'add-data',
    _m_path: 'lobby',
    ucwid: 'ada',
    slot_req: { text },
    _response_id,
  });
const stored = async (tmd) => (await tmd.entries('lobby')).map(({ data }) => data.text);
const withTcp = (t, tcp, options) => startServer(t, { plugins: { tcp } }, options);

t.test('TCP and WebSocket clients hear each other, and have the same rights', async (t) => {
  const tmd = await startTcpServer(t);
  const [tcp, ws] = [await tmd.connectTcp('ada'), await tmd.connect('bob')];
  for (const each of [tcp, ws]) await each.sub('changes', 'lobby');
  await tcp.add('lobby', { text: 'ö }{ 😀' });
  const { entry } = await ws.add('lobby', { text: 'back' });
  const heard = await tcp.take(2);
  t.match(heard, [{ entry: { data: { text: 'ö }{ 😀' } } }, { entry }]);
  t.same(await ws.take(2), heard);
  const drop = (who) => who.pub('drop-data', 'lobby', { _tracking: entry.id });
  t.match(await drop(tcp), { error: { code: 'FORBIDDEN' } });
  t.match(await drop(await tmd.connectTcp(ADMIN)), { state: 'OK' });
});

for (const [name, tcp, options] of [
  ['TCP', {}, {}],
  ['TLS', { tls: TLS }, { tls: TRUST }],
]) {
  t.test(`over ${name}, a client that half-closes gets every reply, and then the close`, async (t) => {
    const tmd = await startTcpServer(t, { plugins: { tcp, relay: { rate_limit: false } } });
    const sender = await tmd.connectTcp(undefined, options);
    // More than the relay reads ahead, so the socket is paused on the way.
    sender.socket.end(Array.from({ length: 5000 }, (_, n) => post(`m${n}`, n)).join('\n'));
    await sender.closed;
    t.equal(sender.inbox.filter(({ state }) => state === 'OK').length, 5000);
  });
}

t.test('a client that hangs up or resets is no longer present', async (t) => {
  const tmd = await startTcpServer(t);
  const watcher = await tmd.connect();
  await watcher.sub('presence', 'lobby');
  for (const leave of ['destroy', 'resetAndDestroy']) {
    const ada = await tmd.connectTcp('ada');
    await ada.sub('presence', 'lobby');
    ada.socket[leave]();
    t.match(await watcher.take(2), [{ op: 'join' }, { op: 'leave' }]);
  }
});

t.test('bad input gets the replies that are owed, an error and a close', async (t) => {
  const tmd = await startTcpServer(t, { plugins: { relay: { max_frame_bytes: 1000 } } });
  const bystander = await tmd.connectTcp();
  for (const [fault, code] of [
    ['oops', 'INVALID'],
    [post('x'.repeat(3_000_000)), 'TOO_LARGE'],
  ]) {
    const sender = await tmd.connectTcp();
    sender.send(post('before', 1) + fault + post('after', 2));
    await sender.closed;
    t.equal(sender.inbox.length, 2);
    t.match(sender.inbox, [{ state: 'OK' }, { state: 'ERR', error: { code } }]);
  }
  t.same(await stored(tmd), ['before', 'before']);
  bystander.send('{not json}');
  t.match(await bystander.drain(), [{ error: { code: 'INVALID' } }], 'whole braces cost only that message');
  bystander.socket.end('{"cut":');
  t.match(await bystander.next(), { error: { message: /middle of a message/ } });
});

t.test("an HTTP request's body is never executed", async (t) => {
  const tmd = await startTcpServer(t);
  await t.rejects(fetch(`http://127.0.0.1:${tmd.tcpPort}/`, { method: 'POST', body: post('at once') }));
  const slow = await tmd.connectTcp(undefined, { allowHalfOpen: true });
  slow.send('POST / HTTP/1.1\r\nContent-Type: text/plain\r\n\r\n');
  t.match(await slow.next(), { error: { code: 'INVALID' } });
  slow.socket.end(post('later'));
  await slow.closed;
  await tmd.add('lobby', { text: 'last' });
  t.same(await stored(tmd), ['last']);
});

t.test("the relay's reasons to close come as a last message", async (t) => {
  const tmd = await startTcpServer(t, { plugins: { relay: { max_connections: 1 } } });
  const first = await tmd.connectTcp('ada');
  const second = await tmd.connectTcp();
  t.match(await second.next(), { error: { code: 'UNAVAILABLE', close_code: 1013 } });
  await tmd.close();
  t.match(await first.next(), { error: { close_code: 1001 } });
  await t.rejects(tmd.connectTcp(), { code: 'ECONNREFUSED' });
});

t.test('a reader that stalls is closed, and others go on', async (t) => {
  const tmd = await startTcpServer(t, { plugins: { relay: { max_unsent_bytes: 1 << 20 } } });
  const [reader, writer] = [await tmd.connectTcp(), await tmd.connectTcp('ada')];
  await reader.sub('news', 'p');
  reader.socket.pause();
  for (let n = 0; n < 60; n++) await writer.pub('news', 'p', { text: 'x'.repeat(500_000) });
  reader.socket.resume();
  await reader.closed;
  t.match(reader.inbox.at(-1), { error: { close_code: 4008 } });
  t.match(await writer.call({ still: 'here' }), { still: 'here' });
});

t.test('with ca, only a client with a certificate from it is served', async (t) => {
  const tmd = await startTcpServer(t, { plugins: { tcp: { tls: { ...TLS, ca: ca.cert } } } });
  const add = async (text, tls) => (await tmd.connectTcp(undefined, { tls })).call(JSON.parse(post(text)));
  await t.rejects(add('plain', undefined));
  await t.rejects(add('none', TRUST));
  await t.rejects(add('untrusted', { ...TRUST, ...untrusted.pem }));
  await add('signed', { ...TRUST, ...client.pem });
  t.same(await stored(tmd), ['signed']);
});

t.test('a socket file has its mode, is cleared when stale and is kept when live', async (t) => {
  const baseDir = tempFolder();
  const [path, shared, plain] = ['a.sock', 'b.sock', 'notes'].map((name) => join(baseDir, name));
  const script = `net.createServer().listen(process.argv[1], () => process.kill(process.pid, 'SIGKILL'))`;
  spawnSync(process.execPath, ['-e', script, path], { env: {} });
  t.ok(statSync(path).isSocket());
  const tmd = await withTcp(t, [{ path: 'a.sock' }, { path: 'b.sock', mode: '660' }], { baseDir });
  t.same([statSync(path).mode & 0o777, statSync(shared).mode & 0o777], [0o600, 0o660]);

  await t.rejects(withTcp(t, { path }), /another program listens/);
  t.match(await (await openTcp(t, { path })).call({ a: 1 }), { a: 1 });
  writeFileSync(plain, 'mine');
  await t.rejects(withTcp(t, { path: plain }), /is not a socket/);
  t.equal(readFileSync(plain, 'utf8'), 'mine');
  await tmd.close();
  t.notOk(existsSync(path));
});

t.test('a listener that cannot be says why', async (t) => {
  const { tcpPort } = await startTcpServer(t);
  const folder = tempFolder();
  const first = join(folder, 'first.sock');
  for (const [tcp, message] of [
    [[{ path: first }, { port: tcpPort }], `plugins.tcp.port: ${tcpPort} on 127.0.0.1 is taken`],
    [{ path: first, port: 0 }, 'cannot go with host or port'],
    [{ mode: '600' }, 'needs a path'],
    [{ path: first, mode: 'rw' }, 'three octal digits'],
    [{ path: join(folder, 'x'.repeat(110)) }, 'is longer than'],
    [{ path: join(folder, 'no/a.sock') }, 'there is no folder'],
    [{ port: 0, tls: { ...TLS, key: client.key } }, 'is not the key of'],
  ])
    await t.rejects(withTcp(t, tcp), { name: 'StartError', message: new RegExp(message) });
  t.notOk(existsSync(first), 'a failed start leaves no listener behind');
});

t.test('a trusting session keeps listeners on loopback', async (t) => {
  // These servers are never told to listen, so no port opens.
  const setUp = async (tcp, plugins) => {
    const config = { data_dir: tempFolder(), plugins: { tcp: { host: '0.0.0.0', ...tcp } } };
    await (await createServer({ ...config, server: { log_level: 'silent' } }, { plugins })).close();
  };
  const strict = definePlugin({
    name: 'strict',
    provides: ['session'],
    setup: ({ provide }) =>
      provide('session', { trusting: false, identify: () => ({ ucwid: '', role: 'guest' }) }),
  });
  await t.rejects(setUp({}), /could write under any name/);
  await t.rejects(setUp({ tls: TLS }), /could write under any name/);
  await t.resolves(setUp({ allow_remote: true }));
  await t.resolves(setUp({ tls: { ...TLS, ca: ca.cert } }));
  await t.resolves(setUp({}, [strict]));
});

t.test('an import with no server running opens no listener', async (t) => {
  const { tcpPort: taken } = await startTcpServer(t);
  const cwd = projectWith({ plugins: { tcp: { port: taken } } });
  writeFileSync(join(cwd, 'a.ndjson'), '{"time":"2026-01-01","user":"ada","text":"hi"}\n');
  t.match(await run(['import', 'lobby', 'a.ndjson'], { cwd }), { code: 0 });
});
