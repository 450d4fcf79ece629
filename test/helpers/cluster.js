import { randomUUID } from 'node:crypto';
import { shardOf, SHARDS } from 'time-managed-data';
import { freePort, projectWith, startProcess, until } from './process.js';
import { ADMIN, startServer, tempFolder } from './server.js';

/** The plugins whose options belong to the relay. Any other goes to storage. */
const RELAY_PLUGINS = ['relay', 'session', 'websocket', 'http-api', 'influx-api', 'index-api', 'tcp'];

export const processesOf = async (node) => (await node.get('/v1/nats/processes', ADMIN)).processes;

/**
 * One deployment on a NATS server, with a prefix of its own. `database` is a PostgreSQL URL; without it each storage
 * has SQLite. `bus` and `store` are options of those two plugins.
 *
 * `relay`, `storage`, `index` and `allInOne` each take a config and start a node. With `real`, that is a process as
 * from `startProcess`, whose `restart()` kills it if need be and starts it on the same folder and port. Otherwise it
 * is a server as from `startServer`.
 */
export function clusterOn(t, nats, { database, bus, store, real = false } = {}) {
  const prefix = bus?.prefix ?? `test-${randomUUID()}`;
  const nodes = new Set();

  async function spawnIn(folder, port) {
    const node = await startProcess(t, folder, { port });
    node.child.once('exit', () => nodes.delete(node));
    nodes.add(node);
    return Object.assign(node, {
      dataDir: `${folder}/tmd-data`,
      restart: () => node.kill().then(() => spawnIn(folder, port)),
    });
  }

  async function serve(config, options) {
    const node = await startServer(t, config, options);
    const close = () => (nodes.delete(node), node.server.close());
    nodes.add(node);
    return Object.assign(node, {
      close,
      restart: (changes) =>
        close().then(() => serve({ ...config, data_dir: node.dataDir, ...changes }, options)),
    });
  }

  const role =
    (preset, hasStore) =>
    async ({ plugins, ...config } = {}, options = {}) => {
      const full = {
        ...(!hasStore && { streams: {} }),
        ...config,
        preset,
        plugins: {
          ...(hasStore && database && { 'store-postgres': { url: database, ...store } }),
          ...plugins,
          'bus-nats': { servers: [nats.url], prefix, ...bus, ...plugins?.['bus-nats'] },
        },
      };
      return real ? spawnIn(projectWith(full), await freePort()) : serve(full, options);
    };

  /** Whether a node is ready, knows just the running nodes, and sees the shards spread evenly over the storages. */
  async function isSettled(node) {
    const processes = (await processesOf(node)).filter(({ connected }) => connected);
    const shares = processes.flatMap(({ shards }) => shards?.length ?? []);
    const isSpread =
      shares.length === 0 ||
      (shares.reduce((sum, share) => sum + share) === SHARDS &&
        Math.min(...shares) >= SHARDS / shares.length - 2);
    return (
      processes.length === nodes.size && isSpread && (await node.request('GET', '/readyz')).status === 200
    );
  }

  return {
    prefix,
    nodes,
    relay: role('relay-only', false),
    index: role('index-only', false),
    storage: role('storage-only', true),
    allInOne: role('all-in-one', true),
    /** No node may be paused. */
    async settled() {
      for (const node of nodes) await until(() => isSettled(node).catch(() => false));
    },
    /** On PostgreSQL: the node that has a stream's shard, once `witness` sees just one that claims it. */
    ownerOf: (stream, witness = [...nodes][0]) =>
      until(async () => {
        const claims = (await processesOf(witness)).filter(({ shards }) => shards?.includes(shardOf(stream)));
        return (
          claims.length === 1 && [...nodes].find(({ dataDir }) => claims[0].label.endsWith(`:${dataDir}`))
        );
      }),
  };
}

/** Returns a function that works like `startServer`, and starts a relay and a storage on NATS and PostgreSQL. */
export function clustered(nats, postgres, bus = { heartbeat: '200ms' }) {
  /** By data folder, so that a server that is started on one again finds its data. */
  const databases = new Map();
  return async function start(t, config = {}, options = {}) {
    const { data_dir = tempFolder(), plugins = {}, server, ...shared } = config;
    if (!databases.has(data_dir)) databases.set(data_dir, await postgres?.database());
    const cluster = clusterOn(t, nats, { database: databases.get(data_dir), bus });
    const pick = (isRelay) =>
      Object.fromEntries(
        Object.entries(plugins).filter(([name]) => RELAY_PLUGINS.includes(name) === isRelay),
      );
    const storage = await cluster.storage({ ...shared, data_dir, plugins: pick(false) }, options);
    const relay = await cluster.relay(
      { ...shared, server, data_dir: `${data_dir}/relay`, plugins: pick(true) },
      { ...options, plugins: [] },
    );
    await cluster.settled();
    const close = () => relay.close().then(storage.close);
    return {
      ...relay,
      relay,
      storage,
      dataDir: data_dir,
      get logs() {
        return [...relay.logs, ...storage.logs];
      },
      close,
      restart: (changes) => close().then(() => start(t, { ...config, data_dir, ...changes }, options)),
    };
  };
}
