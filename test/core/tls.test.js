import { createPrivateKey } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer, request } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import t from 'tap';
import { makeCertificates } from '../helpers/certificates.js';
import { projectWith, startProcess, tmd as run } from '../helpers/process.js';
import { ADMIN_TOKEN, startServer } from '../helpers/server.js';

const { folder, ca, server, client, untrusted } = await makeCertificates();
const TLS = { cert: 'server.crt', key: 'server.key' };
const TRUST = { ca: ca.pem.cert };
const ENTRIES = '/v1/streams/lobby/entries';

const start = (t, tls, more) => startServer(t, { server: { tls, ...more } }, { baseDir: folder });

async function send(url, options, body) {
  const [response] = await once(request(url, { ...TRUST, ...options }).end(body), 'response');
  return { status: response.statusCode, body: JSON.parse(await text(response)) };
}

function openRaw(t, url) {
  const socket = connect(new URL(url).port, '127.0.0.1').on('error', () => {});
  t.teardown(() => socket.destroy());
  return socket;
}

t.test('server.tls serves HTTPS and WSS', async (t) => {
  const tmd = await start(t, TLS);
  t.match(tmd.url, /^https:\/\/127\.0\.0\.1:\d+$/);
  const ws = await tmd.connect('bob', { ...TRUST, origin: tmd.url });
  await ws.sub('changes', 'lobby');
  const headers = { 'x-ucwid': 'ada', connection: 'upgrade', upgrade: 'h2c' };
  const posted = await send(tmd.url + ENTRIES, { method: 'POST', headers }, '{"text":"hi"}');
  t.equal(posted.status, 201, 'an offer of h2c is passed over');
  t.match(await ws.next(), { entry: posted.body.entry });
  await t.rejects(fetch(tmd.url.replace('https', 'http')));
});

t.test('with ca, a client needs a certificate from it', async (t) => {
  const tmd = await start(t, { ...TLS, ca: 'ca.crt' });
  const refused = { status: 403, body: { error: { message: /client certificate/ } } };
  // The second of each resumes the first one's TLS session.
  for (const options of [{}, {}, untrusted.pem, untrusted.pem])
    t.match(await send(tmd.url + ENTRIES, options), refused);
  for (const headers of [{ connection: 'close' }, {}])
    t.match(await send(tmd.url + ENTRIES, { ...client.pem, headers }), { status: 200 });
  await t.rejects(tmd.connect('ada', TRUST), /403/);
  t.match(await (await tmd.connect('ada', { ...TRUST, ...client.pem })).call({ a: 1 }), { a: 1 });
});

t.test('files that will not do are named', async (t) => {
  const locked = { type: 'pkcs8', format: 'pem', cipher: 'aes-128-cbc', passphrase: 'secret' };
  writeFileSync(join(folder, 'locked.key'), createPrivateKey(server.pem.key).export(locked));
  for (const [change, message] of [
    [{ cert: 'absent.crt' }, /^server.tls.cert: there is no file .*absent.crt/],
    [{ cert: '.' }, /^server.tls.cert: .* cannot be read \(EISDIR\)/],
    [{ cert: 'server.key' }, /^server.tls.cert: .* must hold certificates/],
    [{ ca: 'ca.key' }, /^server.tls.ca: .* must hold certificates/],
    [{ key: 'locked.key' }, /^server.tls.key: .* no passphrase/],
    [{ key: 'client.key' }, /^server.tls.key: client.key is not the key of .* server.crt/],
    [{ key: server.pem.key }, /^server.tls.key: must be a file's path, not its text\.$/],
    [{ key: undefined }, /server.tls.key: is missing/],
  ])
    await t.rejects(start(t, { ...TLS, ...change }), { name: 'StartError', message });
  const cwd = projectWith({ server: { tls: TLS } });
  t.match(await run(['check'], { cwd }), { code: 1, stderr: /there is no file/ });
});

t.test('commands work with a certificate for another name, and with client certificates', async (t) => {
  const site = await makeCertificates({ names: ['tmd.example.com'] });
  const cwd = projectWith({ server: { tls: { cert: site.server.cert, key: site.server.key, ca: ca.cert } } });
  writeFileSync(join(cwd, 'a.ndjson'), '{"time":"2026-01-01","user":"ada","text":"over TLS"}\n');
  const running = await startProcess(t, cwd);
  t.match(running.url, /^https:/);
  t.match(await run(['import', 'lobby', 'a.ndjson'], { cwd }), { code: 0 });

  const other = createServer(untrusted.pem, () => t.fail('the token went to another server'));
  await once(other.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => other.close());
  const url = `https://127.0.0.1:${other.address().port}`;
  writeFileSync(join(cwd, 'tmd-data/server.json'), JSON.stringify({ pid: running.child.pid, url }));
  t.match(await run(['export', 'lobby'], { cwd }), { code: 1, stderr: /certificate is not that of/ });

  await running.kill('SIGTERM');
  t.match(await run(['export', 'lobby'], { cwd }), { code: 0, stdout: /over TLS/ }, 'and with none running');
});

t.test('--url verifies the certificate in the usual way', async (t) => {
  const args = ['export', 'lobby', '--url', (await start(t, TLS)).url, '--token', ADMIN_TOKEN];
  t.match(await run(args), { code: 1, stderr: /certificate/ });
  t.match(await run(args, { env: { NODE_EXTRA_CA_CERTS: ca.cert } }), { code: 0 });
});

t.test('slow headers and handshakes are cut off, and a slow body is not', async (t) => {
  const limit = { headers_timeout: '300ms' };
  const [plain, secure] = [await start(t, undefined, limit), await start(t, TLS, limit)];
  const ws = await plain.connect();
  const [row, upload] = ['{"time":"2026-01-01","user":"ada","text":"late"}\n', openRaw(t, plain.url)];
  upload.write(
    `POST /v1/streams/lobby/import HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer ${ADMIN_TOKEN}\r\n` +
      `Content-Type: application/x-ndjson\r\nContent-Length: ${row.length}\r\nConnection: close\r\n\r\n`,
  );
  const [slow, mute, handshake] = [plain, plain, secure].map(({ url }) => openRaw(t, url));
  slow.write('GET /healthz HTTP/1.1\r\nHost: loc');
  t.match(await Promise.all([slow, mute, handshake].map(text)), [/ 408 /, / 408 /, /^$/]);
  upload.write(row);
  t.match(await text(upload), '"imported":1');
  t.match(await ws.call({ a: 1 }), { a: 1 });
});

t.test('a stop does not wait for a handshake that never comes', async (t) => {
  const tmd = await start(t, TLS, { headers_timeout: '1h' });
  const mute = openRaw(t, tmd.url);
  await once(tmd.server.app.server, 'connection');
  await tmd.close();
  t.equal(await text(mute), '');
});
