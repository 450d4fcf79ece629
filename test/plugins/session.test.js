import { statSync } from 'node:fs';
import { join } from 'node:path';
import Fastify from 'fastify';
import t from 'tap';
import { createServer, fastifyTmd, TimeManagedData } from 'time-managed-data';
import { clientOf, texts } from '../core/client-helpers.js';
import { ADMIN, ADMIN_TOKEN, tempFolder } from '../helpers/server.js';
import { JWT_MODE, JWT_SECRET, keyOf, startWith, tokenFor, whoIs } from '../helpers/tokens.js';
import { freePort } from '../helpers/process.js';

const DAY_MS = 86_400_000;
const newGuest = async (tmd) => (await tmd.request('POST', '/v1/guests')).body;

t.test('a config that would be unsafe or cannot work is refused by key', async (t) => {
  const url = 'http://127.0.0.1:1/';
  for (const [session, expected, server = {}] of [
    [{}, /session\.mode: other machines can reach server.host "0.0.0.0".*allow_remote/, { host: '0.0.0.0' }],
    [{}, /session\.mode: other machines/, { host: '::' }],
    [{}, /session\.mode: server.trust_proxy lets other machines in/, { trust_proxy: ['loopback'] }],
    [{ secret: JWT_SECRET }, /session\.secret: is for the mode "jwt", and mode is "open"/],
    [{ session_manager: { port: 1 } }, /session_manager: is for the mode "relay"/],
    [{ mode: 'jwt' }, /exactly one of secret, jwks_url and jwks/],
    [{ ...JWT_MODE, jwks_url: url }, /exactly one of/],
    [{ mode: 'jwt', secret: 'short' }, /session\.secret: must not have fewer than 32/],
    [{ mode: 'jwt', jwks: { keys: [{ kty: 'oct', k: 'a' }] } }, /public keys only/],
    [{ mode: 'http' }, /session\.url: is missing/],
    [{ mode: 'http', url: 'http://a:b@127.0.0.1:1/' }, /no user or password/],
    [{ mode: 'http', url, headers: { a: 'x\ny' } }, /headers\.a: must be/],
    [{ mode: 'relay' }, /session_manager: is missing/],
    [{ mode: 'relay', session_manager: { port: 1, tls: { server_cert: 'no.pem' } } }, /manager: .*no\.pem/],
    [{ timeout: '0s' }, /timeout: must be from/],
    [{ cache: '2h' }, /cache: must be 1h at most/],
  ])
    await t.rejects(createServer({ server, plugins: { session }, data_dir: tempFolder() }), expected);
  for (const session of [{ allow_remote: true }, JWT_MODE]) {
    const config = { server: { host: '0.0.0.0' }, plugins: { session }, data_dir: tempFolder() };
    await t.resolves(async () => (await createServer(config)).close());
  }
});

t.test('open mode refuses other machines that the config does not show', async (t) => {
  for (const [session, status] of [
    [{}, 403],
    [{ allow_remote: true }, 200],
  ]) {
    const host = Fastify().get('/own', async () => 'ok');
    t.teardown(() => host.close());
    await host.register(fastifyTmd, { config: { data_dir: tempFolder(), plugins: { session } } });
    const tmd = await startWith(t, session);
    // An injected request opens no socket.
    const remote = (app, url) => app.inject({ url, remoteAddress: '192.0.2.1' });
    t.equal((await remote(host, '/v1/me')).statusCode, status, 'in a host application');
    t.equal((await remote(host, '/own')).statusCode, 200, "the host's own routes are its own affair");
    t.equal((await remote(tmd.server.app, '/v1/me')).statusCode, status, 'wherever it was told to listen');
    const headers = { 'x-forwarded-for': '192.0.2.1' };
    t.equal((await tmd.request('GET', '/v1/me', { headers })).status, status, 'through a proxy');
    if (status === 403) await t.rejects(tmd.connect('ada', { headers }), /403/);
  }
});

t.test('the admin token and guests work in every mode, even with its checker down', async (t) => {
  const port = await freePort();
  for (const session of [
    { mode: 'open' },
    JWT_MODE,
    { mode: 'keyv' },
    { mode: 'http', url: `http://127.0.0.1:${port}/` },
    { mode: 'relay', session_manager: { address: '127.0.0.1', port } },
  ]) {
    const tmd = await startWith(t, session);
    const [{ ucwid, guest_token: token }, other] = [await newGuest(tmd), await newGuest(tmd)];
    const isOpen = session.mode === 'open';
    t.match(ucwid, /^guest:[\w-]{16}$/);
    for (const [as, expected] of [
      [undefined, '/guest'],
      [ADMIN, 'admin/admin'],
      [{ ...ADMIN, ucwid: 'ada' }, 'ada/admin'],
      [{ ucwid: 'ada', session: ADMIN_TOKEN }, 'ada/admin'],
      [{ token }, `${ucwid}/guest`],
      [{ ucwid, session: token }, `${ucwid}/guest`],
      [{ token, ucwid: other.ucwid }, 'FORBIDDEN'],
      [{ token: token.replace(ucwid.slice(6), other.ucwid.slice(6)) }, 'UNAUTHORIZED'],
      [{ token: token.replace(/\.(\d+)\./, '.9$1.') }, 'UNAUTHORIZED'],
      [{ token: 'tmd-guest.' }, 'UNAUTHORIZED'],
      [{ ucwid }, isOpen ? 'FORBIDDEN' : 'UNAUTHORIZED'],
      ['ada', isOpen ? 'ada/member' : 'UNAUTHORIZED'],
      ['a'.repeat(129), 'INVALID'],
    ])
      t.equal(await whoIs(tmd, as), expected, `${session.mode}: ${expected}`);
  }
});

t.test('a guest token outlasts a restart, but not its lifetime or its key', async (t) => {
  const first = await startWith(t, {});
  const { ucwid, guest_token: token } = await newGuest(first);
  t.equal(statSync(join(first.dataDir, 'guest-key')).mode & 0o777, 0o600);
  const second = await first.restart();
  t.equal(await whoIs(await startWith(t, {}), { token }), 'UNAUTHORIZED');
  first.clock.advance(90 * DAY_MS - 1);
  t.equal(await whoIs(second, { token }), `${ucwid}/guest`);
  first.clock.advance(1);
  t.equal(await whoIs(second, { token }), 'UNAUTHORIZED');

  const shared = { guest_secret: JWT_SECRET };
  const guest = await newGuest(await startWith(t, shared));
  t.equal(await whoIs(await startWith(t, shared), { token: guest.guest_token }), `${guest.ucwid}/guest`);
});

t.test('a connection that has become a guest can still carry a session on a message', async (t) => {
  const client = await (await startWith(t, JWT_MODE)).connect();
  t.match(await client.add('porch', { text: 'a' }), { guest_token: String, entry: { ucwid: /^guest:/ } });
  const ada = { ucwid: 'ada', session: await tokenFor('ada') };
  t.match(await client.add('lobby', { text: 'b' }, ada), { entry: { ucwid: 'ada' } });
  t.match(await client.add('lobby', { text: 'c' }), { error: { code: 'UNAUTHORIZED' } });
});

t.test('keyv mode reads records, and a removed or expired one ends its subscriptions', async (t) => {
  const tmd = await startWith(t, { mode: 'keyv', namespace: 'app' });
  const sessions = tmd.server.service('kv').open('app');
  await sessions.set(keyOf('s1'), { ucwid: 'ada' });
  await sessions.set(keyOf('s2'), { ucwid: 'mo', role: 'moderator', expires: tmd.clock() + 5000 });
  await sessions.set(keyOf('s3'), { ucwid: 'eve', role: 'banned' });
  await sessions.set(keyOf('s4'), { ucwid: 'kit' }, 20_000);
  t.equal(await whoIs(tmd, { token: 's2' }), 'mo/moderator');
  t.equal(await whoIs(tmd, { ucwid: 'mo', session: 's1' }), 'FORBIDDEN');
  t.equal(await whoIs(tmd, { token: 's3' }), 'UNAUTHORIZED');
  t.equal(await whoIs(tmd, { token: keyOf('s1') }), 'UNAUTHORIZED');
  const { until } = await tmd.server.service('session').identify({ token: 's4' });
  t.equal(until, (await sessions.getRaw(keyOf('s4'))).expires, "the record's own lifetime counts");

  const [ada, mo] = [await tmd.connect(), await tmd.connect({ token: 's2' })];
  t.match(await ada.sub('changes', 'members', { ucwid: 'ada', session: 's1' }), { state: 'OK' });
  t.match(await mo.sub('changes', 'members'), { state: 'OK' });
  await sessions.delete(keyOf('s1'));
  const ended = { _ps_op: 'unsub', error: { code: 'UNAUTHORIZED' } };
  tmd.clock.advance(5000);
  t.match(await mo.next(), ended);
  t.same(await ada.drain(), []);
  tmd.clock.advance(25_000);
  t.match(await ada.next(), ended);
  await tmd.add('members', { text: 'later' }, ADMIN);
  t.same([await ada.drain(), await mo.drain()], [[], []]);
});

t.test('an overridden session_check judges a secret however it comes, within the rules', async (t) => {
  class Doorman extends TimeManagedData {
    async session_check(ucwid, session) {
      if (session === 'open sesame') return true;
      if (session === 'as mo') return { ucwid: 'mo', role: 'moderator' };
      if (session === 'muddle') return { status: 'ERR' };
      const grant = await super.session_check(ucwid, session);
      return grant.ucwid !== 'eve' && grant;
    }
  }
  const tmd = await startWith(t, JWT_MODE, { plugins: { relay: { class: Doorman } } });
  const eve = await tokenFor('eve');
  for (const [as, expected] of [
    [{ ucwid: 'ali', session: 'open sesame' }, 'ali/member'],
    [{ ucwid: 'guest:abc', session: 'open sesame' }, 'FORBIDDEN'],
    [{ session: 'as mo' }, 'mo/moderator'],
    [{ session: 'muddle' }, 'UNAUTHORIZED'],
    [{ token: await tokenFor('ada') }, 'ada/member'],
    [{ ucwid: 'eve', session: eve }, 'UNAUTHORIZED'],
    [{ token: eve }, 'UNAUTHORIZED'],
    [ADMIN, 'admin/admin'],
  ])
    t.equal(await whoIs(tmd, as), expected);
});

t.test('the typed client, as a guest, owns what it makes after a restart', async (t) => {
  const first = await startWith(t, JWT_MODE);
  const client = clientOf(t, first.url, { guest: true });
  let token;
  client.on('guest_token', (given) => (token = given));
  const { entry } = await client.stream('porch').add({ text: 'mine' });
  t.same(client.identity, { ucwid: entry.ucwid, role: 'guest' });
  client.close();

  const { url } = await first.restart();
  await t.rejects(clientOf(t, url, { guest: true }).stream('porch').drop(entry.id), { code: 'FORBIDDEN' });
  await t.resolves(clientOf(t, url, { guest: true, token }).stream('porch').drop(entry.id));
});

t.test('the typed client renews a token that expires, and misses nothing', async (t) => {
  const tmd = await startWith(t, JWT_MODE);
  const mint = () => tokenFor('ada', { exp: tmd.clock() / 1000 + 10 });
  let renewing;
  const isRenewing = new Promise((resolve) => (renewing = resolve));
  const start = tmd.clock();
  const token = async () => {
    if (tmd.clock() > start) renewing(await tmd.add('members', { text: 'between' }, ADMIN));
    return mint();
  };
  const [stream, heard] = [clientOf(t, tmd.url, { token }).stream('members'), texts()];
  await stream.subscribe(heard).ready;
  const fixed = clientOf(t, tmd.url, { token: await mint() }).stream('members');
  await fixed.add({ text: 'before' });

  tmd.clock.advance(10_000);
  await isRenewing;
  await stream.add({ text: 'after' });
  t.same(await heard.count(3), ['before', 'between', 'after']);
  await t.rejects(fixed.add({ text: 'late' }), { code: 'UNAUTHORIZED', message: /expired/ });
});
