import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text as readText } from 'node:stream/consumers';
import services from 'message-relay-services';
import { Webhook } from 'standardwebhooks';
import { definePlugin, TmdError } from 'time-managed-data';
import { QUICK } from '../helpers/publishers.js';
import { ADMIN, startServer } from '../helpers/server.js';

export const SECRET = 'whsec_AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=';

/** An index in memory. `fault` may return an error to throw for a batch. */
export function memoryIndex(name, fields = {}) {
  const index = { log: [], entries: new Map(), months: new Map(), updates: [], fault: () => undefined };
  const publisher = {
    name,
    changes(stream, changes) {
      const error = index.fault(changes);
      if (error) throw error;
      for (const { op, entry } of changes) {
        index.log.push(`${op} ${entry.data.text ?? entry.id}`);
        if (op === 'dropped') index.entries.delete(`${stream.name}/${entry.id}`);
        else index.entries.set(`${stream.name}/${entry.id}`, entry);
      }
    },
    month(stream, { month, document, dates }) {
      index.updates.push([month, dates]);
      if (document === null) index.months.delete(`${stream.name}/${month}`);
      else index.months.set(`${stream.name}/${month}`, document);
    },
    reset(stream, reason) {
      if (reason !== 'new') index.log.push(`reset ${stream} ${reason}`);
      for (const key of index.entries.keys()) if (key.startsWith(`${stream}/`)) index.entries.delete(key);
    },
    ...fields,
  };
  index.publisher = publisher;
  index.plugin = definePlugin({
    name,
    summary: '',
    provides: ['publisher'],
    setup: ({ provide }) => provide('publisher', publisher),
  });
  return index;
}

export function startWith(t, indexes, config = {}, options = {}) {
  const plugins = { publishers: QUICK, relay: { rate_limit: false }, ...config.plugins };
  return startServer(t, { ...config, plugins }, { ...options, plugins: indexes.map(({ plugin }) => plugin) });
}

export const act = (tmd, method, path, body, as = ADMIN) =>
  tmd.request(method, `/v1/streams/${path}`, { as, body });
export const AWAY = new TmdError('UNAVAILABLE', 'The index is down.');

/** Posts a message on a date. */
export const post = (tmd, stream, _tracking, start_time) =>
  tmd.add(encodeURIComponent(stream), { text: _tracking, _tracking, start_time }, ADMIN);

/**
 * A webhook's receiver, which checks signatures and passes over ids that it has taken. `answer(event, response)` returns
 * a status, or nothing if it deals with the response itself.
 */
export async function startReceiver(t, port = 0, server = createServer()) {
  const receiver = { calls: [], events: [], entries: new Map(), answer: () => 204 };
  const taken = new Set();
  server.on('request', async (request, response) => {
    const { url, headers } = request;
    const body = await readText(request).catch(() => undefined);
    if (body === undefined) return;
    const event = new Webhook(SECRET).verify(body, headers);
    const id = headers['webhook-id'];
    receiver.calls.push({ id, url, headers, event });
    const status = receiver.answer(event, response);
    if (status) response.writeHead(status).end();
    if (!(status < 300) || taken.has(id)) return;
    taken.add(id);
    receiver.events.push(event);
    const { type, stream, entry } = event;
    if (type === 'entry.dropped') receiver.entries.delete(`${stream}/${entry.id}`);
    if (type === 'entry.published' || type === 'entry.altered')
      receiver.entries.set(`${stream}/${entry.id}`, entry);
    for (const key of type.startsWith('stream.') ? receiver.entries.keys() : [])
      if (key.startsWith(`${stream}/`)) receiver.entries.delete(key);
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  return Object.assign(receiver, { url: `http://127.0.0.1:${server.address().port}/hook` });
}

/** Subscribes as a link server does, with the published client, and keeps `documents` by `_tracking`. */
export async function followAsLinkServer(
  t,
  conf,
  documents = new Map(),
  topics = ['add_month', 'remove_month'],
) {
  // The client reports each connection, and each attempt to parse a message that is not whole yet.
  console.log = console.error = () => {};
  const client = new services.MessageRelayer({ address: '127.0.0.1', ...conf });
  const close = () => client.socket.destroy();
  t.teardown(close);
  await once(client, 'client-ready');
  const path = `127.0.0.1:${conf.port}`;
  const replies = await Promise.all([
    client.subscribe(topics[0], path, {}, (message) => documents.set(message._tracking, message)),
    client.subscribe(topics[1], path, {}, (message) => documents.delete(message._tracking)),
    client.subscribe('add_counting_service', path, {}, () => documents.set('counter', {})),
  ]);
  return { documents, replies, close };
}

export const readJson = (...path) => JSON.parse(readFileSync(join(...path), 'utf8'));
export const filesIn = (...path) => readdirSync(join(...path)).sort();

/** All that the lists of `index-keyv` lead to, as `{stream: {month: document}}`. */
export async function keyvMonths(keyv) {
  const all = {};
  for (const stream of (await keyv.get('streams')) ?? []) {
    all[stream] = {};
    for (const month of await keyv.get(`months/${stream}`))
      all[stream][month] = await keyv.get(`month/${stream}/${month}`);
  }
  return all;
}

/** The same from the store. */
export async function storedMonths(tmd, streams) {
  const all = {};
  for (const stream of streams) {
    const path = `/v1/streams/${encodeURIComponent(stream)}/months`;
    for (const { month } of (await tmd.get(path)).months)
      (all[stream] ??= {})[month] = { stream, ...(await tmd.get(`${path}/${month}`)) };
  }
  return all;
}

/** Takes the cursors of a server's publishers away, as the restore of a backup does. */
export async function loseCursors(tmd, changes) {
  await tmd.server.service('kv').open('publishers').clear();
  return tmd.restart(changes);
}
