import { ADMIN, startServer } from './server.js';

export const SENSORS = '/v1/streams/sensors';

/** Routes of the stream `sensors`, on a server that `start` has given. */
export function loggerOf(tmd) {
  return {
    ...tmd,
    write: async (samples) => (await tmd.add('sensors', { samples })).entry.data,
    buckets: async (query) => (await tmd.get(`${SENSORS}/series?${query}`)).buckets,
    months: async () =>
      Object.fromEntries(
        (await tmd.get(`${SENSORS}/months`)).months.map(({ month, count }) => [month, count]),
      ),
    remove: (query, as = ADMIN) => tmd.request('DELETE', `${SENSORS}/samples?${query}`, { as }),
    /** Every page. */
    async samples(query = '') {
      const all = [];
      for (let cursor = ''; cursor !== null;) {
        const page = await tmd.get(`${SENSORS}/samples?cursor=${cursor}&${query}`);
        all.push(...page.samples);
        cursor = page.next;
      }
      return all;
    },
    restart: async (changes) => loggerOf(await tmd.restart(changes)),
  };
}

export function loggerConfig(stream = {}) {
  return {
    streams: { sensors: { agenda: 'data-logger', ...stream } },
    plugins: { relay: { rate_limit: false } },
  };
}

export async function startLogger(t, stream, options) {
  return loggerOf(await startServer(t, loggerConfig(stream), options));
}

/** The number of the agenda's records whose keys begin with the prefix: `c/` for chunks. */
export async function countRecords({ server }, prefix) {
  return (await server.service('store').records('sensors', `a/${prefix}`, `a/${prefix}~`, 100_000)).items
    .length;
}
