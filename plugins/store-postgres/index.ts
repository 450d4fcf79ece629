import { definePlugin, keptSecret } from '../../core/index.js';
import { check, SCHEMA } from './config.js';
import { Database } from './database.js';
import { migrate } from './format.js';
import { PostgresLeases } from './leases.js';
import { PostgresStore } from './store.js';
import { startUpkeep } from './upkeep.js';

export default definePlugin({
  name: 'store-postgres',
  summary:
    'Keeps entries and the change log in PostgreSQL, and spreads the streams over the processes that share it.',
  schema: SCHEMA,
  provides: ['store'],
  check,
  async setup({ config, settings, log, provide, onClose, readiness }) {
    const db = await Database.of(config);
    const connection = db.connection();
    const epoch = await migrate(connection, config.schema)
      .catch((error) => Promise.reject(db.explain(error)))
      .finally(() => connection.drop());
    const home = keptSecret(settings.data_dir, 'store-member');
    const leases = new PostgresLeases(db, { epoch, home, alone: settings.server.offline ?? false, log });
    const stopUpkeep = startUpkeep(db, () => leases.isLeader && !leases.problem, log);
    onClose(async () => {
      stopUpkeep();
      await leases.stop();
      db.suspend('the store is closed');
    });
    readiness(() => leases.problem && `The store is away. ${leases.problem}`);
    provide('store', new PostgresStore(db, epoch, leases, settings.streams));
  },
});
