import t from 'tap';
import { freePort, projectWith, startProcess } from '../helpers/process.js';
import { startServer } from '../helpers/server.js';
import { clientOf, collector, numbered, stored, texts } from './client-helpers.js';

t.test('through SIGKILL and SIGTERM, each write is stored and heard once, in order', async (t) => {
  const [folder, port] = [projectWith(), await freePort()];
  let server = await startProcess(t, folder, { port });
  const heard = texts();
  await clientOf(t, server.url, {}).stream('lobby').subscribe(heard).ready;
  const lobby = clientOf(t, server.url, { ucwid: 'ada', timeoutMs: 120_000 }).stream('lobby');
  const sent = numbered(300);
  const writes = sent.map((text) => lobby.add({ text }));
  for (const [index, signal] of ['SIGKILL', 'SIGTERM', 'SIGKILL'].entries()) {
    await writes[70 * (index + 1)];
    await server.kill(signal);
    const read = lobby.info();
    server = await startProcess(t, folder, { port });
    t.equal((await read).name, 'lobby', 'a read waits for the server too');
  }
  await Promise.all(writes);
  t.same(await heard.count(300), sent);
  t.same(await stored(server), sent);
});

t.test('a server with other data is HISTORY_GONE', async (t) => {
  const config = { server: { port: await freePort() } };
  const server = await startServer(t, config);
  const errors = collector();
  await clientOf(t, server.url)
    .stream('lobby')
    .subscribe(() => {}, { onError: errors }).ready;
  await server.close();
  await startServer(t, config);
  t.match(await errors.count(1), [{ code: 'HISTORY_GONE' }]);
});
