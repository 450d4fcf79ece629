import type { PluginContext } from '../../core/index.js';
import type { Database } from './database.js';

const TICK_MS = 1000;
const TICKS_PER_RECLAIM = 60;
const PURGE_ROWS = 2000;

/** Purges removed streams and reclaims empty partitions, while `isOn`. Returns the function that stops it. */
export function startUpkeep(db: Database, isOn: () => boolean, log: PluginContext['log']): () => void {
  let ticks = 0;
  let isBusy = false;
  const round = async (): Promise<void> => {
    for (let more = true; more && isOn();)
      more = (await db.query<[boolean]>('CALL purge($1, NULL)', [PURGE_ROWS]))[0]![0];
    if (ticks++ % TICKS_PER_RECLAIM === 0) await db.query('CALL reclaim()', []);
  };
  const timer = setInterval(() => {
    if (isBusy || !isOn()) return;
    isBusy = true;
    void round()
      .catch((error) => isOn() && log.warn({ err: error }, 'the upkeep of the store failed'))
      .finally(() => (isBusy = false));
  }, TICK_MS).unref();
  return () => clearInterval(timer);
}
