import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import fc from 'fast-check';
import { ServeMessageEndpoint } from 'message-relay-services';
import t from 'tap';
import { makeCertificates } from '../helpers/certificates.js';
import { freePort, until } from '../helpers/process.js';
import { tempFolder } from '../helpers/server.js';
import { startWith, whoIs } from '../helpers/tokens.js';

const address = '127.0.0.1';
const ADA = { ucwid: 'ada', session: 'of-ada' };
const modeFor = (port, fields) => ({ mode: 'relay', session_manager: { address, port, ...fields } });
const byName = ({ ucwid, session }) => ({ status: session === `of-${ucwid}` ? 'OK' : 'ERR' });

/** The published server, as a session service. */
async function startService(t, { answer = byName, port, ...conf } = {}) {
  t.capture(console, 'log');
  port ??= await freePort();
  const heard = [];
  class Service extends ServeMessageEndpoint {
    app_message_handler({ _response_id, ...message }) {
      heard.push(message);
      return answer(message);
    }
  }
  const service = new Service({ address, port, ...conf });
  await once(service.connection, 'listening');
  const sockets = () => Object.values(service.messenger_connections).map(({ writer }) => writer);
  const stop = () => {
    service.closeAll();
    sockets().forEach((socket) => socket.destroy());
  };
  t.teardown(stop);
  return { port, heard, sockets, stop };
}

t.test('message-relay-services judges sessions over TCP', async (t) => {
  const service = await startService(t, {
    answer: (message) => ({ ...byName(message), role: message.ucwid === 'mo' ? 'moderator' : undefined }),
  });
  const tmd = await startWith(t, modeFor(service.port));
  const client = await tmd.connect();
  t.match(await client.add('lobby', { text: 'hi' }, ADA), { entry: { ucwid: 'ada' } });
  t.same(service.heard, [{ ...ADA, action: 'session-check' }]);
  t.equal(await whoIs(tmd, { ...ADA, ucwid: 'bob' }), 'UNAUTHORIZED');
  t.equal(await whoIs(tmd, { ucwid: 'mo', token: 'of-mo' }), 'mo/moderator');
  t.equal(await whoIs(tmd, { session: 'of-undefined' }), 'UNAUTHORIZED');
  t.equal(service.sockets().length, 1, 'calls in turn share a connection');
});

t.test('any text arrives intact, and many checks at once each get their own answer', async (t) => {
  const service = await startService(t, {
    answer: (message) => ({ ...byName(message), ucwid: message.ucwid }),
  });
  const tmd = await startWith(t, { ...modeFor(service.port), max_checks: 8, timeout: '30s' });
  const unit = fc.constantFrom('}', '{', ' ', '\u00a0', '"', '\\', 'ö', '😀', 'a');
  const names = ['a}{b', '} {', ...fc.sample(fc.string({ unit, minLength: 1 }), { seed: 1, numRuns: 300 })];
  const session = tmd.server.service('session');
  const check = async (ucwid, index) =>
    (await session.identify({ ucwid, session: index % 3 ? `of-${ucwid}` : 'wrong' })).ucwid;
  const results = await Promise.allSettled(names.map(check));
  t.same(
    results.map(({ value, reason }) => value ?? reason.code),
    names.map((name, index) => (index % 3 ? name : 'UNAUTHORIZED')),
  );
  t.ok(service.sockets().length <= 8);
});

t.test('over TLS, each side checks the certificate of the other', async (t) => {
  // The published server presents its client's certificate, so one that has signed itself plays both parts.
  const { untrusted: both, ca, client, folder } = await makeCertificates();
  const { cert, key } = both.pem;
  const service = await startService(t, {
    tls: { preloaded: { server_key: key, server_cert: cert, client_cert: cert } },
  });
  const good = { server_cert: 'untrusted.crt', client_cert: both.cert, client_key: both.key };
  for (const [about, fields, expected = 'UNAVAILABLE'] of [
    ['both known', { tls: good }, 'ada/member'],
    ['an unknown service', { tls: { ...good, server_cert: ca.cert } }],
    ['the usual authorities', { default_tls: true }],
    ['another name', { tls: { ...good, server_name: 'other.test' } }],
    ['an unknown client', { tls: { ...good, client_cert: client.cert, client_key: client.key } }],
    ['no client certificate', { tls: { server_cert: both.cert } }],
  ]) {
    const tmd = await startWith(t, modeFor(service.port, fields), {}, { baseDir: folder });
    t.equal(await whoIs(tmd, ADA), expected, about);
    await tmd.close();
  }
  t.equal(service.heard.length, 1);
});

t.test('the server starts while the service is down, and follows it up and down', async (t) => {
  const port = await freePort();
  const tmd = await startWith(t, { ...modeFor(port), cache: '0s' });
  const readiness = async () => (await tmd.request('GET', '/readyz')).status;
  for (let round = 0; round < 2; round++) {
    t.equal(await whoIs(tmd, ADA), 'UNAVAILABLE');
    await until(async () => (await readiness()) === 503);
    const service = await startService(t, { port });
    await until(async () => (await readiness()) === 200);
    t.equal(await whoIs(tmd, ADA), 'ada/member');
    service.sockets().forEach((socket) => socket.destroy());
    t.equal(await whoIs(tmd, ADA), 'ada/member', 'a dropped connection costs nothing');
    service.stop();
  }
});

t.test("a late OK is not taken for the next caller's", async (t) => {
  let release;
  const late = new Promise((resolve) => (release = resolve));
  const answer = async (message) => {
    if (message.ucwid === 'ada') return late;
    release({ status: 'OK' });
    await new Promise(setImmediate);
    return byName(message);
  };
  const service = await startService(t, { answer });
  const tmd = await startWith(t, { ...modeFor(service.port), timeout: '500ms' });
  t.equal(await whoIs(tmd, ADA), 'UNAVAILABLE');
  t.equal(await whoIs(tmd, { ucwid: 'eve', session: 'wrong' }), 'UNAUTHORIZED');
});

t.test('an answer may come in pieces, but not oversized or for another call', async (t) => {
  const service = createServer({ noDelay: true }, (socket) =>
    socket
      .on('error', () => {})
      .on('data', async (bytes) => {
        const { session, _response_id } = JSON.parse(bytes);
        const answer = (fields) => JSON.stringify({ status: 'OK', _response_id, ...fields });
        if (session === 'large') return socket.write(answer({ filler: 'x'.repeat(20_000) }));
        if (session === 'stray') return socket.write(answer({ _response_id: 99 }));
        for (const byte of Buffer.from(answer({ ucwid: 'zoë}' }))) {
          socket.write(Buffer.of(byte));
          await new Promise(setImmediate);
        }
      }),
  );
  await once(service.listen(0, address), 'listening');
  t.teardown(() => void service.close());
  const tmd = await startWith(t, modeFor(service.address().port));
  for (const session of ['large', 'stray']) t.equal(await whoIs(tmd, { ...ADA, session }), 'UNAVAILABLE');
  t.equal(await whoIs(tmd, { ucwid: 'zo%C3%AB}', session: 'pieces' }), 'zoë}/member');
});

t.test('a subclass, named in the config, chooses the service and rewords the check', async (t) => {
  const [named, chosen] = [await startService(t), await startService(t)];
  const baseDir = tempFolder();
  writeFileSync(
    join(baseDir, 'relay.mjs'),
    `import { TimeManagedData } from '${import.meta.resolve('time-managed-data')}';
     export default class extends TimeManagedData {
       init_session_management(conf) { return super.init_session_management({ ...conf, ...this.conf.options }); }
       session_check(ucwid, session) { return super.session_check(ucwid, 'of-' + session); }
     }`,
  );
  const relay = { class: './relay.mjs', options: { port: chosen.port } };
  const tmd = await startWith(t, modeFor(named.port), { plugins: { relay } }, { baseDir });
  t.equal(await whoIs(tmd, { ucwid: 'ada', session: 'ada' }), 'ada/member');
  t.match(chosen.heard, [ADA]);
  t.same(named.sockets(), []);
});
