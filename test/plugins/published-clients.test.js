import { once } from 'node:events';
import { createRequire } from 'node:module';
import { WSMessageRelayer as BrowserClient } from 'message-relay-websocket';
import t from 'tap';
import WebSocket from 'ws';
import { startServer } from '../helpers/server.js';

// The package exports only its browser build, which wants a global WebSocket. Its Node build is reached by path.
globalThis.WebSocket = WebSocket;
const NodeClient = createRequire(import.meta.resolve('message-relay-websocket'))(
  '../index.js',
).WSMessageRelayer;

for (const [build, Client] of [
  ['browser', BrowserClient],
  ['Node', NodeClient],
]) {
  t.test(`the ${build} client of message-relay-websocket subscribes and publishes unchanged`, async (t) => {
    t.capture(console, 'log');
    const tmd = await startServer(t);
    const client = new Client({ address: '127.0.0.1', port: Number(new URL(tmd.url).port) });
    await new Promise((resolve) => client.on('client-ready', resolve));
    const heard = { changes: [], 'add-data': [], news: [] };
    for (const [topic, messages] of Object.entries(heard)) {
      t.match(await client.subscribe(topic, 'lobby', (message) => messages.push(message)), { state: 'OK' });
    }

    const texts = ['a}{b', 'a} \u00a0{b', '}\n{', '\\}{}{', 'ö😀'];
    for (const text of texts) {
      t.match(await client.publish('add-data', 'lobby', { ucwid: 'ada', slot_req: { text } }), {
        entry: { data: { text } },
      });
      await client.publish('news', 'lobby', { [text]: text });
    }
    t.match(await client.send({ echo: '}{' }), { echo: '}{' });
    await client.send({});
    t.same(
      heard.changes.map(({ entry }) => entry.data.text),
      texts,
    );
    t.same(
      heard['add-data'].map(({ slot_req }) => slot_req.text),
      texts,
    );
    t.same(
      heard.news.map((message, index) => message[texts[index]]),
      texts,
    );
    client.ws.close();
    await once(client.ws, 'close');
  });
}
