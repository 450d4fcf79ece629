import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { connect as connectTls } from 'node:tls';
import t from 'tap';
import { definePlugin } from 'time-managed-data';
import { makeCertificates } from '../helpers/certificates.js';
import { until } from '../helpers/process.js';
import { ADMIN_TOKEN, startServer, STREAMS } from '../helpers/server.js';

const LIMIT = { body_timeout: '300ms' };
const ENTRIES = '/v1/streams/lobby/entries';
const TIMED_OUT = /^HTTP\/1.1 408 .*"The body stood still for 300ms \(server.body_timeout\)."}}$/s;

/** Sends the head of a POST. `length` is that of the whole body, which is chunked without it. */
function post(t, { url }, path, length, tls) {
  const address = { host: '127.0.0.1', port: Number(new URL(url).port) };
  const socket = tls ? connectTls({ ...address, ...tls }) : connect(address);
  t.teardown(() => socket.destroy());
  socket.write(
    `POST ${path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer ${ADMIN_TOKEN}\r\nConnection: close\r\n` +
      `Content-Type: application/json\r\n${length ? `Content-Length: ${length}` : 'Transfer-Encoding: chunked'}\r\n\r\n`,
  );
  return socket.setNoDelay();
}

t.test('a sender that goes silent gets 408 on every kind of route, and the server goes on', async (t) => {
  const streams = { ...STREAMS, sensors: { agenda: 'data-logger' } };
  const tmd = await startServer(t, { server: LIMIT, streams });
  const ws = await tmd.connect();
  const starts = [
    [ENTRIES, 100, ''],
    [ENTRIES, 100, '{"text":"ha'],
    [ENTRIES, undefined, '2\r\n{"\r\n'],
    ['/write?db=sensors', 100, 'air temp=1\n'],
    ['/v1/streams/lobby/import?format=ndjson', 100, '{"time":"2026-01-01","user":"ada","te'],
    ['/v1/streams/sensors/import?format=csv', 100, 'time,temp\n2026-01-01,2'],
  ];
  for (const answer of starts.map(([path, length, start]) => {
    const socket = post(t, tmd, path, length);
    socket.write(start);
    return text(socket);
  }))
    t.match(await answer, TIMED_OUT);
  t.match(await ws.call({ a: 1 }), { a: 1 }, 'a quiet WebSocket is no body');
  t.equal((await tmd.add('lobby', { text: 'next' })).seq, 1, 'no half of a message was stored');
  t.equal((await tmd.add('sensors', { fields: { temp: 3 } })).seq, 1);
  t.notMatch(tmd.logs.join(), /"level":50/);
});

t.test('also under TLS', async (t) => {
  const { folder, ca } = await makeCertificates();
  const server = { ...LIMIT, tls: { cert: 'server.crt', key: 'server.key' } };
  const tmd = await startServer(t, { server }, { baseDir: folder });
  t.match(await text(post(t, tmd, ENTRIES, 100, { ca: ca.pem.cert })), TIMED_OUT);
});

t.test('neither a slow sender nor one that waits for the server is cut off', async (t) => {
  let open;
  const gate = new Promise((resolve) => (open = resolve));
  const slow = definePlugin({
    name: 'slow',
    summary: 'Reads a body late.',
    setup: ({ app }) => void app.post('/slow', { onRequest: () => gate }, async ({ body }) => body.length),
  });
  const tmd = await startServer(t, { server: LIMIT, plugins: { slow: {} } }, { plugins: [slow] });
  const waiting = post(t, tmd, '/slow', 500_002);
  waiting.write(JSON.stringify('x'.repeat(500_000)));
  const trickling = post(t, tmd, ENTRIES);
  // The limit has passed twice once two silent senders have been cut off, one after the other.
  let haveTimedOut = false;
  void text(post(t, tmd, ENTRIES, 100))
    .then(() => text(post(t, tmd, ENTRIES, 100)))
    .then(() => (haveTimedOut = true));
  await until(() => (trickling.write('1\r\n \r\n'), haveTimedOut));
  trickling.write('c\r\n{"text":"a"}\r\n0\r\n\r\n');
  open();
  t.match(await Promise.all([trickling, waiting].map(text)), [
    /^HTTP\/1.1 201 /,
    /^HTTP\/1.1 200 .*500000$/s,
  ]);
});
