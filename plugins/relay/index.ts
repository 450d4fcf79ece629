import { definePlugin } from '../../core/index.js';
import { SCHEMA } from './config.js';
import { TimeManagedData } from './time-managed-data.js';

export default definePlugin({
  name: 'relay',
  summary: 'Speaks the wire protocol: topics, subscriptions, presence and limits (`TimeManagedData`).',
  schema: SCHEMA,
  classKeys: ['class'],
  provides: ['relay'],
  needs: ['session', 'kv', 'bus?', 'storage?', 'metrics?'],
  check({ topics }) {
    const renamed: Record<string, string | undefined> = topics;
    const defaults = Object.keys(SCHEMA.properties.topics.properties);
    const names = defaults.map((name) => renamed[name] ?? name);
    return Object.entries(renamed)
      .filter(([, name]) => names.indexOf(name!) !== names.lastIndexOf(name!))
      .map(([key, name]) => [`topics.${key}`, `"${name}" is the name of another topic too.`]);
  },
  async setup(context) {
    const Relay = await context.loadClass('class', context.config.class, TimeManagedData);
    const relay = new Relay({ ...context.config, context });
    context.provide('relay', await relay.start());
    // Fastify waits for open sockets before it runs its close hooks, so the relay has to go earlier.
    let stopped: Promise<void> | undefined;
    const stop = (): Promise<void> =>
      (stopped ??= relay
        .shutdown()
        .catch((error) => context.log.error({ err: error }, 'the relay failed to stop')));
    context.app.addHook('preClose', stop);
    context.onClose(stop);
  },
});
