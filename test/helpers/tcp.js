import { once } from 'node:events';
import { connect } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { JsonStream } from 'time-managed-data';
import { freePort } from './process.js';
import { startServer } from './server.js';
import { ProtocolClient } from './socket.js';

/**
 * A `ProtocolClient` on `{port}` or `{path}`, with its `socket`. `tls` holds options for `node:tls`, and `as` is
 * credentials or a `ucwid` to sign in with.
 */
export async function openTcp(t, { tls, as, ...address }) {
  const target = { host: '127.0.0.1', noDelay: true, ...address };
  const socket = tls ? connectTls({ ...target, ...tls }) : connect(target);
  const client = new ProtocolClient((text) => socket.write(text));
  const input = new JsonStream(1 << 26, (text) => client.hear(JSON.parse(text)));
  client.socket = socket;
  client.closed = new Promise((resolve) => socket.on('close', resolve));
  socket.on('data', (chunk) => input.push(chunk));
  socket.on('close', () => client.ended());
  socket.on('error', () => {});
  t.teardown(() => socket.destroy());
  await once(socket, tls ? 'secureConnect' : 'connect');
  if (as) {
    const { error } = await client.call({ _ps_op: 'auth', ...(typeof as === 'string' ? { ucwid: as } : as) });
    if (error) throw new Error(`auth: ${error.code} ${error.message}`);
  }
  return client;
}

/** `start` with one `tcp` listener, at `tcpPort`. `connectTcp(as, options)` opens a client to it. */
export async function startTcpServer(t, config = {}, options = {}, start = startServer) {
  const port = await freePort();
  const plugins = { ...config.plugins, tcp: { port, ...config.plugins?.tcp } };
  const tmd = await start(t, { ...config, plugins }, options);
  return { ...tmd, tcpPort: port, connectTcp: (as, more) => openTcp(t, { port, as, ...more }) };
}
