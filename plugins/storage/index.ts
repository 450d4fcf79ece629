import { definePlugin } from '../../core/index.js';
import { SCHEMA } from './config.js';
import { TimeManagedDataEndpoint } from './endpoint.js';

export default definePlugin({
  name: 'storage',
  summary: 'Takes requests through their agendas and commits them (`TimeManagedDataEndpoint`).',
  schema: SCHEMA,
  classKeys: ['class', 'time_element'],
  provides: ['storage'],
  needs: ['store', 'bus', 'months', 'filter?', 'metrics?'],
  async setup(context) {
    const Endpoint = await context.loadClass('class', context.config.class, TimeManagedDataEndpoint);
    const endpoint = new Endpoint({ ...context.config, context });
    context.provide('storage', await endpoint.start());
    context.onClose(() => endpoint.shutdown());
  },
});
