import { SHARED_SERVICES } from '../contracts/services.js';
import type { Fields } from '../model.js';
import type { Plugin } from '../plugin.js';
import type { KeyPath, Problem } from '../schema.js';

export interface PluginInstance {
  /** Where its options stand in the config. */
  path: KeyPath;
  plugin: Plugin;
  config: Fields;
}

export function soleServices(plugin: Plugin): string[] {
  return (plugin.provides ?? []).filter((service) => !SHARED_SERVICES.includes(service));
}

/** Puts providers before the plugins that need them, and names what is missing, doubled or circular. */
export function orderPlugins(instances: PluginInstance[]): {
  ordered: PluginInstance[];
  problems: Problem[];
} {
  const ordered = new Set<PluginInstance>();
  const problems: Problem[] = [];
  const providers = (service: string): PluginInstance[] =>
    instances.filter(({ plugin }) => plugin.provides?.includes(service));
  const feedsPublishers = instances.some(({ plugin }) =>
    plugin.needs?.some((need) => /^publisher\??$/.test(need)),
  );

  function visit(instance: PluginInstance, trail: PluginInstance[]): void {
    const { path, plugin } = instance;
    if (ordered.has(instance)) return;
    if (trail.includes(instance)) {
      const circle = [...trail.slice(trail.indexOf(instance)), instance].map((step) => step.plugin.name);
      problems.push({ path, message: `these plugins need each other in a circle: ${circle.join(' → ')}.` });
      return;
    }
    for (const need of plugin.needs ?? []) {
      const found = providers(need.replace(/\?$/, ''));
      if (found.length === 0 && !need.endsWith('?')) {
        problems.push({
          path,
          message: `needs "${need}", which no plugin provides. "tmd plugins" lists those that do.`,
        });
      }
      for (const provider of found) visit(provider, [...trail, instance]);
    }
    if (plugin.provides?.includes('publisher') && !feedsPublishers) {
      problems.push({
        path,
        message:
          'would stay empty, since the plugin "publishers" is off. Turn that on, or set this one to false.',
      });
    }
    for (const service of soleServices(plugin)) {
      const first = providers(service)[0]!;
      if (first === instance) continue;
      problems.push({
        path,
        message: `provides "${service}", and so does ${first.plugin.name}. Keep one of them.`,
      });
    }
    ordered.add(instance);
  }

  for (const instance of instances) visit(instance, []);
  return { ordered: [...ordered], problems };
}
