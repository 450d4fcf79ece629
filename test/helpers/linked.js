import { freePort, until } from './process.js';
import { ADMIN, startServer, tempFolder } from './server.js';

export const LINK_TOKEN = 'link-token-for-tests';

/** The plugins whose options belong to the relay. Any other goes to storage. */
const RELAY_PLUGINS = ['relay', 'session', 'websocket', 'http-api', 'influx-api', 'index-api', 'tcp'];

/** It keeps its port through `restart`, so that storage finds it again. */
export async function startRelay(t, { link, plugins, server, ...config } = {}, options = {}) {
  const full = {
    ...config,
    preset: 'relay-only',
    server: { ...server, port: server?.port || (await freePort()) },
    plugins: { ...plugins, link: { token: LINK_TOKEN, max_backoff: '20ms', ...link } },
  };
  const relay = await startServer(t, full, options);
  // `fetch` may still hold a connection to the relay that had this port before.
  await until(() => relay.request('GET', '/healthz').catch(() => false));
  const again = { ...full, link, data_dir: relay.dataDir };
  return { ...relay, restart: () => relay.close().then(() => startRelay(t, again, options)) };
}

export function storageConfig(url, { link, plugins, ...config } = {}) {
  const defaults = { url: url.replace(/^http/, 'ws'), token: LINK_TOKEN, max_backoff: '20ms' };
  return { ...config, preset: 'storage-only', plugins: { ...plugins, link: { ...defaults, ...link } } };
}

/** Resolves without waiting for the link. */
export function startStorage(t, url, config, options) {
  return startServer(t, storageConfig(url, config), options);
}

export function indexConfig(url, config) {
  return { ...storageConfig(url, config), preset: 'index-only', streams: {} };
}

/** Resolves without waiting for the link. */
export function startIndex(t, url, config, options) {
  return startServer(t, indexConfig(url, config), options);
}

/** Resolves once the relay has so many index processes connected. */
export function indexesLinked(relay, count) {
  return until(async () => {
    const { indexes } = await relay.get('/v1/link/indexes', ADMIN);
    return indexes.filter(({ connected }) => connected).length === count && indexes;
  });
}

/** Resolves to the storage, once its link is up. */
export async function linked(storage) {
  const started = await storage;
  await until(async () => (await started.request('GET', '/readyz')).status === 200);
  return started;
}

export const linkStatus = (relay) => relay.get('/v1/link/storages', ADMIN);

/** Waits for a line of the log, and resolves to its message. */
export async function logged({ logs }, pattern) {
  return until(() => logs.map((line) => JSON.parse(line).msg).find((message) => pattern.test(message)));
}

/** A relay and its storage, which together work like `startServer`. */
export async function startLinked(t, config = {}, options = {}) {
  const { data_dir = tempFolder(), plugins = {}, server, ...shared } = config;
  const pick = (isRelay) =>
    Object.fromEntries(Object.entries(plugins).filter(([name]) => RELAY_PLUGINS.includes(name) === isRelay));
  const relay = await startRelay(
    t,
    { ...shared, server, data_dir: `${data_dir}/relay`, plugins: pick(true), link: plugins.link },
    { ...options, plugins: [] },
  );
  const storage = await linked(
    startStorage(t, relay.url, { ...shared, data_dir, plugins: pick(false), link: plugins.link }, options),
  );
  const close = async () => {
    await relay.close();
    await storage.close();
  };
  return {
    ...relay,
    relay,
    storage,
    dataDir: data_dir,
    get logs() {
      return [...relay.logs, ...storage.logs];
    },
    close,
    async restart(changes = {}) {
      await close();
      return startLinked(t, { ...config, data_dir, ...changes }, options);
    },
  };
}
