import { definePlugin } from '../../core/index.js';
import { check, SCHEMA } from './config.js';
import { Database } from './database.js';
import { migrate } from './format.js';
import { homeOf, PostgresLeases } from './leases.js';
import { PostgresStore } from './store.js';
import { startUpkeep } from './upkeep.js';

export default definePlugin({
  name: 'store-postgres',
  summary:
    'Keeps entries and the change log in PostgreSQL, and spreads the streams over the processes that share it.',
  schema: SCHEMA,
  provides: ['store'],
  check,
  archive: async (config, data_dir) =>
    (await import('./archive.js')).postgresArchive(await Database.of(config), data_dir),
  async setup({ config, settings, log, provide, onClose, readiness }) {
    const db = await Database.of(config);
    const connection = db.connection();
    const epoch = await migrate(connection, config.schema)
      .catch((error) => Promise.reject(db.explain(error)))
      .finally(() => connection.drop());
    const home = homeOf(settings.data_dir);
    const leases = new PostgresLeases(db, { epoch, home, alone: settings.server.offline ?? false, log });
    const stopUpkeep = startUpkeep(db, () => leases.isLeader, log);
    onClose(async () => {
      stopUpkeep();
      await leases.stop();
      db.suspend('the store is closed');
    });
    readiness(() => leases.problem);
    provide('store', new PostgresStore(db, epoch, leases, settings.streams));
  },
});
