import { join } from 'node:path';
import { Keyv, type KeyvStoreAdapter } from 'keyv';
import { definePlugin } from '../../core/index.js';
import { embeddedAdapter, openStateFile } from './embedded.js';

type AdapterClass = new (...options: unknown[]) => KeyvStoreAdapter;

export default definePlugin({
  name: 'keyv',
  summary: 'Expiring key-value state, in `state.db` in the data folder or in any keyv store.',
  schema: {
    type: 'object',
    properties: {
      adapter: { description: 'A keyv adapter, by package or path, such as `@keyv/redis`.' },
      url: { type: 'string', description: "The adapter's first argument, such as `redis://127.0.0.1:6379`." },
      options: { type: 'object', description: "The adapter's next argument." },
    },
  },
  provides: ['kv'],
  check: ({ adapter, url }) =>
    url && !adapter ? [['adapter', 'is missing. For Redis it is "@keyv/redis".']] : [],
  async setup({ config, settings, log, provide, onClose, loadClass }) {
    const Adapter = await loadClass<AdapterClass | undefined>('adapter', config.adapter, undefined);
    const db = Adapter ? undefined : openStateFile(join(settings.data_dir, 'state.db'));
    const opened: Keyv[] = [];
    onClose(async () => {
      await Promise.allSettled(opened.map((keyv) => keyv.disconnect()));
      db?.close();
    });
    provide('kv', {
      open(namespace) {
        // Keyv writes its namespace into the adapter, so the two cannot be shared.
        const store = Adapter
          ? new Adapter(...[config.url, config.options].filter(Boolean))
          : embeddedAdapter(db!);
        const keyv = new Keyv({ store, namespace, throwOnErrors: true });
        keyv.on('error', (error: Error) => log.warn(`the key-value store failed: ${error.message}`));
        opened.push(keyv);
        return keyv;
      },
    });
  },
});
