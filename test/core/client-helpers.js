import { once } from 'node:events';
import { connect as dial, createServer } from 'node:net';
import { connect } from 'time-managed-data/client';
import { WebSocketServer } from 'ws';

/** A client that retries quickly, and is closed when the test ends. */
export function clientOf(t, url, options = { ucwid: 'ada' }) {
  const client = connect(url, { minBackoffMs: 5, maxBackoffMs: 50, ...options });
  t.teardown(() => client.close());
  return client;
}

/** A listener that keeps what it hears in `all`. `count(n)` waits until that has n items. */
export function collector(pick = (value) => value) {
  let wake = () => {};
  const listener = (value) => {
    listener.all.push(pick(value));
    wake();
  };
  listener.all = [];
  listener.count = async (count) => {
    while (listener.all.length < count) await new Promise((resolve) => (wake = resolve));
    return listener.all;
  };
  return listener;
}

export const texts = () => collector(({ entry }) => entry.data.text);

export const numbered = (count) => Array.from({ length: count }, (_, index) => `m${index}`);
export const stored = async (server) => (await server.entries('lobby')).map(({ data }) => data.text);

export const reaches = (client, wanted) =>
  new Promise((resolve) => client.on('status', (status) => status === wanted && resolve()));

/** A TCP proxy on loopback that can lose things. */
export async function startProxy(t, url) {
  const sockets = new Set();
  const proxy = {
    /** While set, new connections are turned away. */
    isDown: false,
    /** The next bytes from the server that match this pattern are lost, with their connection. */
    dropAt: undefined,
    cut: () => sockets.forEach((socket) => socket.destroy()),
    /** The open connections stay open and carry nothing. */
    freeze: () => sockets.forEach((socket) => socket.removeAllListeners('data')),
  };
  const server = createServer((near) => {
    if (proxy.isDown) return near.destroy();
    const far = dial(Number(new URL(url).port), '127.0.0.1');
    const hangUp = () => [near, far].forEach((socket) => socket.destroy());
    for (const socket of [near, far]) sockets.add(socket.on('error', hangUp).on('close', hangUp));
    near.on('data', (bytes) => far.write(bytes));
    far.on('data', (bytes) => {
      if (!proxy.dropAt?.test(String(bytes))) return near.write(bytes);
      proxy.dropAt = undefined;
      hangUp();
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => {
    server.close();
    proxy.cut();
  });
  return Object.assign(proxy, { url: `http://127.0.0.1:${server.address().port}` });
}

/** A server whose every answer the test writes. `next()` gives `{message, reply, refuse, send, hangUp}`. */
export async function startScripted(t) {
  const server = new WebSocketServer({ port: 0, host: '127.0.0.1' });
  const heard = collector();
  let taken = 0;
  server.on('connection', (ws) =>
    ws.on('message', (data) => {
      const { _response_id, ...message } = JSON.parse(data);
      const send = (fields) => ws.send(JSON.stringify(fields));
      const reply = (fields) => send({ _response_id, state: 'OK', ...fields });
      const refuse = (code) => reply({ state: 'ERR', error: { code, message: code } });
      heard({ message, reply, refuse, send, hangUp: () => ws.terminate() });
    }),
  );
  await once(server, 'listening');
  t.teardown(() => {
    server.close();
    server.clients.forEach((ws) => ws.terminate());
  });
  const next = async () => (await heard.count(++taken))[taken - 1];
  /** Takes an `auth`, and gives the message that follows it. */
  const admit = async () => {
    (await next()).reply({ ucwid: 'ada', role: 'member' });
    return next();
  };
  return { url: `ws://127.0.0.1:${server.address().port}`, next, admit };
}
