import { once } from 'node:events';
import { request } from 'node:http';
import { gzipSync } from 'node:zlib';
import t from 'tap';
import { connect } from 'time-managed-data/client';
import { freePort, projectWith, startProcess, until } from '../helpers/process.js';
import { ADMIN, headersOf } from '../helpers/server.js';
import { WORKLOAD_STREAMS } from '../helpers/workload.js';

const SMALL_HEAP = { NODE_OPTIONS: '--max-old-space-size=256' };
const range = (count) => Array.from({ length: count }, (_, n) => n);
const streams = { ...WORKLOAD_STREAMS, lobby: { agenda: 'chat-log' } };

t.test('a thousand clients reconnect at once, and each resumes with nothing lost or repeated', async (t) => {
  const [cwd, port] = [projectWith(), await freePort()];
  const first = await startProcess(t, cwd, { port, env: SMALL_HEAP });
  const heard = range(1000).map(() => []);
  const clients = heard.map((_, n) =>
    connect(first.url, { ucwid: `user${n}`, minBackoffMs: 500, maxBackoffMs: 500 }),
  );
  t.teardown(() => clients.forEach((client) => client.close()));
  await Promise.all(
    clients.map((client, n) => client.stream('lobby').subscribe(({ seq }) => heard[n].push(seq)).ready),
  );
  await first.add('lobby', { text: 'before' });
  await first.kill();

  // These are written while nobody can be connected.
  const aside = await startProcess(t, cwd);
  for (const n of range(20)) await aside.add('lobby', { text: `meanwhile ${n}` });
  await aside.kill();
  const second = await startProcess(t, cwd, { port, env: SMALL_HEAP });
  for (const n of range(20)) await second.add('lobby', { text: `after ${n}` });
  await until(() => heard.every((seqs) => seqs.at(-1) === 41), 90_000);
  t.same(
    [...new Set(heard.map(String))],
    [
      range(41)
        .map((n) => n + 1)
        .join(),
    ],
  );
});

t.test('readers that never read cost a small heap nothing that lasts', async (t) => {
  const tmd = await startProcess(t, projectWith({ plugins: { relay: { rate_limit: false } } }), {
    env: SMALL_HEAP,
  });
  const [writer, healthy] = [await tmd.connect('ada'), await tmd.connect()];
  await Promise.all(range(100).map(() => writer.add('lobby', { text: 'x', pad: 'p'.repeat(50_000) })));
  const deaf = await Promise.all(range(100).map(() => tmd.connect()));
  for (const client of [...deaf, healthy]) await client.sub('flood', 'p');
  for (const client of deaf) {
    client.ws.pause();
    for (let n = 0; n < 200; n++)
      client.send({ _ps_op: 'sub', topic: 'changes', _m_path: 'lobby', since: 0 });
  }
  for (const n of range(120))
    await writer.pub('flood', 'p', { n, pad: 'p'.repeat(500_000) }).then(() => healthy.next());
  t.match((await tmd.request('GET', '/metrics')).text, /\ntmd_slow_readers_total 100\n/);
  t.match(await writer.add('lobby', { text: 'still here' }), { state: 'OK' });
});

/** Sends a body for as long as the server takes it, and resolves to the answer. */
async function upload(url, path, headers, piece, most) {
  const outgoing = request(url + path, { method: 'POST', headers: { ...headersOf(ADMIN), ...headers } });
  const answered = once(outgoing, 'response');
  let response;
  void answered.then(([answer]) => (response = answer));
  outgoing.on('error', () => {});
  for (let sent = 0; !response && sent < most; sent++) {
    if (!outgoing.write(piece)) await Promise.race([once(outgoing, 'drain'), answered]);
  }
  outgoing.end();
  await answered;
  const text = Buffer.concat(await response.toArray()).toString();
  outgoing.destroy();
  return { status: response.statusCode, text };
}

t.test('input past each limit is refused, under a heap of 256 MB', async (t) => {
  const tmd = await startProcess(t, projectWith({ streams }), { env: SMALL_HEAP });
  const megabyte = (text) => Buffer.from(text.repeat(Math.floor(2 ** 20 / text.length)));
  const ZIPPED = { 'content-encoding': 'gzip' };
  for (const [path, headers, piece, count, status, text] of [
    ['/v1/streams/lobby/entries', {}, megabyte('x'), 500, 413, /1048576 bytes/],
    [
      '/v1/streams/lobby/entries',
      {},
      `{"text":"x","a":${'['.repeat(400_000)}${']'.repeat(400_000)}}`,
      1,
      413,
      /nest/,
    ],
    ['/v1/streams/office/calendar-keys', ZIPPED, gzipSync(megabyte(' ')), 2000, 413, /larger than/],
    ['/write?db=sensors', ZIPPED, gzipSync(megabyte('m v=1\n')), 2000, 413, /error/],
    ['/api/v2/write?bucket=sensors', ZIPPED, gzipSync(megabyte('x')), 2000, 413, /message/],
    ['/v1/streams/office/import?format=ics', ZIPPED, gzipSync(megabyte('X-A:b\r\n')), 2000, 413, /TOO_LARGE/],
    ['/v1/streams/lobby/import?format=ndjson', ZIPPED, gzipSync(megabyte('x')), 400, 200, /longer than/],
    [
      '/v1/streams/sensors/import?format=lp',
      ZIPPED,
      gzipSync(megabyte('x')),
      400,
      [200, 400, 413],
      /longer than|bytes/,
    ],
    ['/v1/streams/sensors/import?format=csv', ZIPPED, gzipSync(megabyte('"')), 400, 400, /header/],
    [
      '/v1/streams/lobby/import?format=ndjson',
      {},
      `{"time":"2027-01-01","user":"a","text":"x","a":${'['.repeat(200_000)}${']'.repeat(200_000)}}`,
      1,
      200,
      /"rejected_count":1/,
    ],
  ]) {
    const answer = await upload(tmd.url, path, headers, piece, count);
    t.ok(
      [status].flat().includes(answer.status) && text.test(answer.text),
      `${path}: ${answer.status} ${answer.text.slice(0, 160)}`,
    );
  }

  await upload(
    tmd.url,
    '/write?db=sensors&precision=s',
    {},
    range(120_000)
      .map((n) => `m v=1 ${1_700_000_000 + n}`)
      .join('\n'),
    1,
  );
  for (const [path, status] of [
    ['office/availability?from=2099-01-01&to=9000-01-01', 413],
    ['sensors/series?every=1s&from=1700-01-01&to=2200-01-01', 413],
    ['sensors/samples?limit=1000000', 400],
    ['lobby/entries?limit=1000000', 400],
    ['lobby/entries?from=99999999999999999999', 400],
  ]) {
    t.equal((await tmd.request('GET', `/v1/streams/${path}`)).status, status, path);
  }

  const hasty = await tmd.connect();
  const replies = await Promise.all(range(20_000).map(() => hasty.pub('news', 'p')));
  t.ok(replies.some(({ error }) => error?.code === 'RATE_LIMITED'));
  hasty.send('x'.repeat(64 << 20));
  t.ok([1009, 1006].includes(await hasty.closed));
  t.equal((await tmd.add('lobby', { text: 'still here' })).seq, 1);
});
