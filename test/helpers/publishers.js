import { until } from './process.js';
import { ADMIN } from './server.js';

/** Options of the `publishers` plugin with which nothing waits long. */
export const QUICK = { month_interval: '20ms', min_backoff: '5ms', max_backoff: '40ms', max_attempts: 3 };

export async function statusOf(tmd, name) {
  return (await tmd.get('/v1/publishers', ADMIN)).publishers.find((status) => status.name === name);
}

/** Resolves once every publisher has all that has been acknowledged. */
export function caughtUp(tmd) {
  return until(async () => {
    const { publishers } = await tmd.get('/v1/publishers', ADMIN);
    return (
      publishers.length > 0 && publishers.every(({ lag, pending_streams }) => lag + pending_streams === 0)
    );
  });
}
