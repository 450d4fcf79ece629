import { join } from 'node:path';
import { Keyv, type KeyvStoreAdapter } from 'keyv';
import { definePlugin, durationMs } from '../../core/index.js';
import { bounded, disconnect } from './bounded.js';
import { embeddedAdapter, openStateFile } from './embedded.js';

const LOG_INTERVAL_MS = 10_000;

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
      timeout: {
        type: 'string',
        format: 'duration',
        default: '2s',
        description: 'A call to the adapter that takes longer fails.',
      },
    },
  },
  classKeys: ['adapter'],
  provides: ['kv'],
  check: ({ adapter, url }) =>
    url && !adapter ? [['adapter', 'is missing. For Redis it is "@keyv/redis".']] : [],
  async setup({ config, settings, log, provide, onClose, loadClass }) {
    const Adapter = await loadClass<AdapterClass | undefined>('adapter', config.adapter, undefined);
    const db = Adapter ? undefined : openStateFile(join(settings.data_dir, 'state.db'));
    const timeoutMs = durationMs(config.timeout);
    const opened: KeyvStoreAdapter[] = [];
    let loggedAt = -Infinity;
    const report = (error: NodeJS.ErrnoException): void => {
      if (performance.now() - loggedAt < LOG_INTERVAL_MS) return;
      loggedAt = performance.now();
      log.warn(`the key-value store failed: ${error.message || error.code}`);
    };
    onClose(async () => {
      await Promise.allSettled(opened.map((store) => disconnect(store, timeoutMs)));
      db?.close();
    });
    provide('kv', {
      open(namespace) {
        // Keyv writes its namespace into the adapter, so the two cannot be shared.
        const store = Adapter
          ? bounded(new Adapter(...[config.url, config.options].filter(Boolean)), timeoutMs)
          : embeddedAdapter(db!);
        const keyv = new Keyv({ store, namespace, throwOnErrors: true });
        keyv.on('error', report);
        opened.push(store);
        return keyv;
      },
    });
  },
});
