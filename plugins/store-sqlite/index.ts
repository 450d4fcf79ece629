import { join } from 'node:path';
import { definePlugin } from '../../core/index.js';
import { openChecked } from './file.js';
import { SqliteStore } from './store.js';
import { WriteThread } from './write-thread.js';

const FILE = 'store.db';

export default definePlugin({
  name: 'store-sqlite',
  summary: 'Keeps entries and the change log in `store.db` in the data folder.',
  provides: ['store'],
  archive: async (_, data_dir) => (await import('./archive.js')).sqliteArchive(join(data_dir, FILE)),
  async setup({ settings, provide, onClose, readiness }) {
    const file = join(settings.data_dir, FILE);
    const db = openChecked(file);
    onClose(() => db.close());
    const writer = new WriteThread(file);
    onClose(() => writer.close());
    await writer.started();
    readiness(() => {
      const reason = writer.failure?.message ?? writer.trouble;
      return reason && `The store cannot write: ${reason}.`;
    });
    provide('store', new SqliteStore(db, writer));
  },
});
