import { once } from 'node:events';
import { createServer as createTlsServer } from 'node:https';
import t from 'tap';
import { keyOf, signedHeaders } from '../../dist/plugins/index-webhook/signature.js';
import { makeCertificates } from '../helpers/certificates.js';
import { freePort, projectWith, startProcess, until } from '../helpers/process.js';
import { caughtUp, QUICK, statusOf } from '../helpers/publishers.js';
import { ADMIN, STREAMS } from '../helpers/server.js';
import { act, post, SECRET, startReceiver, startWith } from './index-helpers.js';

const NAME = 'index-webhook';

function startHooked(t, hooks, config = {}, options = {}) {
  const plugins = { [NAME]: [hooks].flat().map((hook) => ({ secret: SECRET, ...hook })) };
  return startWith(t, [], { ...config, plugins }, options);
}
const told = ({ events }) => events.map(({ type, entry, stream }) => `${type} ${entry?.id ?? stream}`);

t.test('the signature of a known message', async (t) => {
  t.same(signedHeaders(keyOf(SECRET), 'msg_1', 1767225600, '{"a":1}'), {
    'webhook-id': 'msg_1',
    'webhook-timestamp': '1767225600',
    'webhook-signature': 'v1,ZrlPo/jiT9N2btAG0jXiZPpJi4tRkX0/iJE3AzZUC88=',
  });
});

t.test('each change is a signed POST, and each webhook has its own streams, ops and form', async (t) => {
  const [all, some] = [await startReceiver(t), await startReceiver(t)];
  const time = { now: Date.parse('2027-03-01T00:00Z') };
  const slots = [{ label: 'a', from: '2027-03-01' }];
  const office = { agenda: 'meeting-claims', slots, options: { reminder_minutes: [30] } };
  const hooks = [
    { url: `${all.url.replace('//', '//ada:p%40ss@')}?key=1`, headers: { 'x-tenant': 'seven' } },
    { name: 'reminders', url: some.url, streams: ['off*'], ops: ['reminder'], full: true },
  ];
  const tmd = await startHooked(t, hooks, { streams: { ...STREAMS, office } }, { clock: () => time.now });
  const { entry } = await tmd.add('lobby', { text: 'ö😀 北京' });
  await tmd.add('moderated', { text: 'secret' });
  await caughtUp(tmd);
  await tmd.add('office', { start_time: '2027-03-01T09:00', title: 'secret' });
  time.now = Date.parse('2027-03-01T08:31Z');
  await until(() => all.events.length === 3 && some.events.length === 1);
  t.match(all.calls[0], {
    url: '/hook?key=1',
    headers: {
      'x-tenant': 'seven',
      authorization: `Basic ${btoa('ada:p@ss')}`,
      'content-type': 'application/json',
    },
    event: { type: 'entry.published', stream: 'lobby', epoch: String, seq: 1, op: 'published', entry },
  });
  t.notMatch(JSON.stringify(all.events), /secret/);
  t.match(some.events[0], {
    type: 'entry.reminder',
    detail: { minutes_before: 30 },
    entry: { data: { title: 'secret' } },
  });
});

t.test('answers mean away, never or not now, and a retry has the same id', async (t) => {
  const [receiver, elsewhere] = [await startReceiver(t), await startReceiver(t)];
  const tmd = await startHooked(t, { url: receiver.url });
  const attempts = {};
  const away = [301, 307, 401, 403, 404, 408, 429, 502, 503, 504];
  receiver.answer = ({ entry: { id } }, response) => {
    response.setHeader('location', elsewhere.url);
    return (attempts[id] = (attempts[id] ?? 0) + 1) > QUICK.max_attempts ? 200 : Number(id);
  };
  for (const status of [400, 410, 422, 500, ...away]) await post(tmd, 'lobby', String(status));
  await caughtUp(tmd);
  t.same(attempts, {
    400: 1,
    410: 1,
    422: 1,
    500: 3,
    ...Object.fromEntries(away.map((status) => [status, 4])),
  });
  t.same(
    (await statusOf(tmd, NAME)).parked.map(({ id, error }) => `${id} ${error.code}`),
    ['400 INVALID', '410 INVALID', '422 INVALID', '500 INTERNAL'],
  );
  receiver.answer = () => 200;
  await tmd.request('POST', `/v1/publishers/${NAME}/retry`, { as: ADMIN });
  t.same([receiver.entries.size, new Set(receiver.calls.map(({ id }) => id)).size], [14, 14]);
  t.equal(elsewhere.calls.length, 0);
});

t.test('a receiver that is down, silent or endless loses nothing, and no secret is shown', async (t) => {
  const port = await freePort();
  const url = `http://ada:HUSH@127.0.0.1:${port}/HUSH?key=HUSH`;
  const first = await startHooked(t, { url, timeout: '500ms', headers: { 'x-key': 'HUSH' } });
  const shown = [];
  const failsWith = (tmd, pattern) =>
    until(async () => pattern.test(shown[shown.push(await statusOf(tmd, NAME)) - 1].error));
  await post(first, 'lobby', 'a');
  await failsWith(first, /cannot be reached \(ECONNREFUSED\)/);
  const receiver = Object.assign(await startReceiver(t, port), { answer: () => undefined });
  await failsWith(first, /has not answered in 500ms/);

  const tmd = await first.restart();
  let cutOff;
  receiver.answer = (_, response) => {
    cutOff = once(response, 'close');
    response.write('HUSH'.repeat(20_000));
  };
  await caughtUp(tmd);
  await cutOff;
  t.same([receiver.calls.length > 1, new Set(receiver.calls.map(({ id }) => id)).size], [true, 1]);

  receiver.answer = (_, response) => void response.writeHead(400).end('HUSH');
  await post(tmd, 'lobby', 'b');
  await caughtUp(tmd);
  shown.push(await statusOf(tmd, NAME));
  t.match(shown.at(-1).parked, { length: 1, 0: { id: 'b' } });
  t.notMatch(JSON.stringify([shown, first.logs, tmd.logs]), /HUSH|AAECAwQF/);
});

t.test('a refill and a removal are events, and what is sent anew has new ids', async (t) => {
  const [receiver, late] = [await startReceiver(t), await startReceiver(t)];
  const before = await startWith(t, []);
  await post(before, 'lobby', 'a');
  await before.close();
  const hooks = [{ url: receiver.url }, { name: 'late', url: late.url, backfill: false }];
  const tmd = await startHooked(t, hooks, { data_dir: before.dataDir });
  await caughtUp(tmd);
  await tmd.request('POST', `/v1/publishers/${NAME}/reindex?stream=lobby`, { as: ADMIN });
  await caughtUp(tmd);
  await act(tmd, 'DELETE', 'lobby');
  await caughtUp(tmd);
  t.same(told(receiver), [
    'entry.published a',
    'stream.reset lobby',
    'entry.published a',
    'stream.removed lobby',
  ]);
  t.same(told(late), ['stream.removed lobby']);
});

t.test('HTTPS needs a certificate that is trusted', async (t) => {
  const { ca, server, untrusted } = await makeCertificates();
  const good = await startReceiver(t, 0, createTlsServer(server.pem));
  const bad = await startReceiver(t, 0, createTlsServer(untrusted.pem));
  const hook = (name, { url }) => ({ name, secret: SECRET, url: url.replace('http', 'https') });
  const folder = projectWith({ plugins: { [NAME]: [hook('good', good), hook('bad', bad)] } });
  const tmd = await startProcess(t, folder, { env: { NODE_EXTRA_CA_CERTS: ca.cert } });
  await post(tmd, 'lobby', 'a');
  await until(() => good.events.length === 1);
  t.match(await until(async () => (await statusOf(tmd, 'bad')).error), /SELF_SIGNED/);
  t.equal(bad.calls.length, 0);
});

t.test('faults of the config are named, and their values are not', async (t) => {
  for (const [fields, message] of [
    [{ url: 'ftp://HUSH@127.0.0.1' }, /url: must begin with http/],
    [{ url: 'http://ada:HUSH%@127.0.0.1' }, /url: has a bare %/],
    [{ secret: 'whsec_HUSH' }, /secret: must be whsec_ and at least 24 bytes/],
    [{ secret: 'HUSH '.repeat(10) }, /secret: must be whsec_/],
    [{ headers: { 'Webhook-Id': 'HUSH' } }, /Webhook-Id: is set by the webhook/],
    [{ headers: { 'x-key': 'HUSH\r\nx: y' } }, /x-key: has a line break/],
    [{ headers: { 'x-key: HUSH': '' } }, /no header name/],
    [{ timeout: '0s' }, /timeout: must lie between/],
  ]) {
    const error = await startHooked(t, { url: 'http://127.0.0.1', ...fields }, { streams: {} }).catch(
      (error) => error,
    );
    t.match(error.message, message);
    t.notMatch(error.message, /HUSH/);
  }
});
