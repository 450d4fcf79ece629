import type { KeyvStoreAdapter } from 'keyv';
import { definePlugin, PUBLISHER_OPTIONS } from '../../core/index.js';
import { Connection } from './connection.js';
import { Documents } from './documents.js';

type AdapterClass = new (...options: unknown[]) => KeyvStoreAdapter;

export default definePlugin({
  name: 'index-keyv',
  summary: 'Keeps month documents in a keyv store.',
  schema: {
    type: 'object',
    properties: {
      ...PUBLISHER_OPTIONS,
      adapter: { description: "A keyv adapter, such as `@keyv/redis`. Without it, the server's own store." },
      url: { type: 'string', description: 'Where that adapter connects to.' },
      options: { type: 'object', description: 'Given to the adapter after `url`.' },
      namespace: { type: 'string', minLength: 1, description: "Keyv's namespace. Without it, `name`." },
      timeout: {
        type: 'string',
        format: 'duration',
        default: '2s',
        description: 'An adapter that takes longer counts as away.',
      },
    },
  },
  classKeys: ['adapter'],
  needs: ['kv'],
  provides: ['publisher'],
  check: ({ adapter, url, options }) =>
    (url ?? options) && !adapter ? [['adapter', 'is missing. For Redis it is "@keyv/redis".']] : [],
  async setup({ config, use, provide, onClose, loadClass }) {
    const { name = 'index-keyv', namespace = name, streams, full, url, options, timeout } = config;
    const Adapter = await loadClass<AdapterClass | undefined>('adapter', config.adapter, undefined);
    const own =
      Adapter && new Connection(() => new Adapter(...[url, options].filter(Boolean)), namespace, timeout);
    onClose(() => own?.close());
    const documents = new Documents(own ?? use('kv').open(namespace), name);
    provide('publisher', {
      name,
      streams,
      full,
      isPublic: true,
      target: () => documents.identify(),
      heldMonths: () => documents.held(),
      month: ({ name: stream }, { month, document }) =>
        document === null ? documents.remove(stream, month) : documents.put(stream, month, document),
      reset: (stream, reason) => (reason === 'removed' ? documents.removeStream(stream) : undefined),
    });
  },
});
