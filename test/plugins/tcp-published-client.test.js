import { once } from 'node:events';
import { join } from 'node:path';
import services from 'message-relay-services';
import t from 'tap';
import { JsonStream } from 'time-managed-data';
import { makeCertificates } from '../helpers/certificates.js';
import { freePort, until } from '../helpers/process.js';
import { startServer, tempFolder } from '../helpers/server.js';

const { ca, server, client } = await makeCertificates();
const [port, tlsPort, path] = [await freePort(), await freePort(), join(tempFolder(), 'tmd.sock')];
const tcp = [{ port }, { port: tlsPort, tls: { cert: server.cert, key: server.key, ca: ca.cert } }, { path }];
const preloaded = { client_key: client.pem.key, client_cert: client.pem.cert, server_cert: ca.pem.cert };

// The client reports each connection, and each attempt to parse a message that is not whole yet.
console.log = console.error = () => {};

t.test('message-relay-services manages slots as a TCP admin client', async (t) => {
  const tmd = await startServer(t, { plugins: { tcp: { port } } });
  const admin = new services.MessageRelayer({ address: '127.0.0.1', port });
  await once(admin, 'client-ready');
  const slot = (label) => ({
    label,
    start_time: Date.parse('2027-03-01T09:00Z'),
    end_time: Date.parse('2027-03-06'),
    daily_duration: 3_600_000,
  });
  const signed = (...time_slots) => ({ session: tmd.server.adminToken, time_slots });
  t.match(await admin.set_on_path({ time_slots: [slot('a')] }, 'lobby'), { error: { code: 'UNAUTHORIZED' } });
  t.match(await admin.set_on_path(signed(slot('a')), 'lobby'), {
    status: 'OK',
    slots: [{ to: '2027-03-05', closes: '10:00' }],
  });
  t.match(await admin.publish('publish-calendar', 'lobby', signed(slot('b}{'))), { state: 'OK' });
  await admin.del_on_path(signed('a'), 'lobby');
  t.same(
    (await admin.get_on_path({}, 'lobby')).slots.map(({ label }) => label),
    ['b}{'],
  );
  admin.closeAll();
});

for (const [name, conf] of [
  ['TCP', { address: '127.0.0.1', port }],
  ['TLS', { address: '127.0.0.1', port: tlsPort, tls: { preloaded } }],
  ['a Unix socket', { uds_path: path }],
]) {
  t.test(`message-relay-services subscribes and publishes over ${name}`, async (t) => {
    const tmd = await startServer(t, { plugins: { tcp } });
    const relayer = new services.MessageRelayer(conf);
    await once(relayer, 'client-ready');
    const heard = { changes: [], news: [] };
    for (const [topic, messages] of Object.entries(heard))
      t.match(await relayer.subscribe(topic, 'lobby', (message) => messages.push(message)), { state: 'OK' });

    const texts = ['a}{b', 'a} \u00a0{b', '\\}{}{', 'ö😀 北京'];
    for (const text of texts)
      await relayer.publish('add-data', 'lobby', { ucwid: 'ada', slot_req: { text } });
    const large = `ö😀}{${' '.repeat(20)}`.repeat(30_000);
    t.match(await relayer.publish('news', 'lobby', { ucwid: 'ada', large }), { state: 'OK' });

    // A stop waits only briefly for a slow reader.
    await until(() => heard.news.length > 0);
    const closed = once(relayer.socket, 'close');
    await tmd.close();
    await closed;
    t.same(
      heard.changes.map(({ entry }) => entry.data.text),
      texts,
    );
    t.ok(heard.news[0].large === large, 'a message of many network reads arrives intact');
  });
}

t.test("the client's parser reads our frames wherever the network cuts them", async (t) => {
  const messages = [{ text: ' a }{ b ö😀 ', nested: [{}, { a: {} }] }, {}, { text: '} {' }];
  const bytes = JsonStream.frame(messages.map((message) => JSON.stringify(message)));
  const failures = [...bytes.keys()].filter((cut) => {
    const queue = new services.JSONMessageQueue();
    for (const chunk of [bytes.subarray(0, cut), bytes.subarray(cut)]) {
      queue.add_data(chunk);
      queue.message_complete();
    }
    return JSON.stringify(queue.message_queue) !== JSON.stringify(messages);
  });
  t.same(failures, []);
});
