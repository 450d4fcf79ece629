/** A chat room on several processes. Each function resolves to a `Server` whose CPU time is that of tmd's processes. */

import { startNats } from '../helpers/nats.js';
import { startPostgres } from '../helpers/postgres.js';
import { projectWith, until } from '../helpers/process.js';
import { startIn } from './processes.js';
import { ROOM } from './protocols.js';

const LINK_TOKEN = 'link-token-for-the-benchmark';

const startRole = (preset, streams, plugins) =>
  startIn(projectWith({ preset, streams, server: { log_level: 'error' }, plugins }));

async function startPair(relayPlugins, storagePlugins, endings = []) {
  const relay = await startRole('relay-only', {}, { relay: { rate_limit: false }, ...relayPlugins });
  const streams = { [ROOM]: { agenda: 'chat-log' } };
  const storage = await startRole('storage-only', streams, storagePlugins(relay.url));
  await until(async () => (await fetch(`${relay.url}/v1/streams/${ROOM}/months`)).ok);
  return {
    url: relay.url,
    cpuSeconds: async () => (await relay.cpuSeconds()) + (await storage.cpuSeconds()),
    async stop() {
      for (const end of [storage.stop, relay.stop, ...endings]) await end();
    },
  };
}

export const startLinked = () =>
  startPair({ link: { token: LINK_TOKEN } }, (url) => ({
    link: { url: url.replace('http', 'ws'), token: LINK_TOKEN },
  }));

export async function startCluster() {
  const endings = [];
  const owner = { teardown: (end) => endings.push(end) };
  const bus = { 'bus-nats': { servers: [(await startNats(owner)).url] } };
  const url = await (await startPostgres(owner)).database();
  return startPair(bus, () => ({ ...bus, 'store-postgres': { url } }), endings);
}
