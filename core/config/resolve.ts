import { resolve } from 'node:path';
import { AGENDA_METHODS, type AgendaKind } from '../agenda.js';
import { messageOf, StartError } from '../errors.js';
import type { Access, Fields, Slot, StreamDefinition } from '../model.js';
import type { Plugin, ServerSettings, Settings } from '../plugin.js';
import { isObject } from '../protocol.js';
import { describeProblem, findProblems, type Problem } from '../schema.js';
import { suggestOrList } from '../suggest.js';
import { Environment } from './environment.js';
import { loadClass, loadPlugin } from './modules.js';
import { orderPlugins, type PluginInstance, soleServices } from './order.js';
import { presetNames, readPreset } from './presets.js';
import { closed, CONFIG_SCHEMA } from './schema.js';
import { streamProblems } from './streams.js';

export interface StreamConfig extends Partial<Omit<StreamDefinition, 'access' | 'slots'>> {
  agenda: string;
  access?: Partial<Access>;
  slots?: (Partial<Slot> & Pick<Slot, 'label' | 'from'>)[];
}

export interface Config {
  preset?: string;
  server?: Partial<ServerSettings>;
  data_dir?: string;
  admin_token?: string;
  plugins?: Record<string, Fields | Fields[] | boolean>;
  streams?: Record<string, StreamConfig>;
}

export interface ConfigOrigin {
  /** Names the config in messages. */
  file?: string;
  /** What paths in the config are relative to. The default is the working directory. */
  baseDir?: string;
  /** Plugins from code. They are loaded as if `plugins` named them, and take their options from there. */
  plugins?: Plugin[];
}

export interface ResolvedConfig extends Omit<Settings, 'admin_token'> {
  preset: string;
  admin_token?: string;
  baseDir: string;
  /** In the order of setup. */
  plugins: PluginInstance[];
  agendas: Map<string, AgendaKind>;
}

/** Loads the plugins that the preset and the config name. `complete` is false if any could not be had. */
async function loadPlugins(
  config: Fields,
  { baseDir, plugins: given = [] }: ConfigOrigin & { baseDir: string },
  problems: Problem[],
): Promise<{ instances: PluginInstance[]; complete: boolean }> {
  const name = typeof config.preset === 'string' ? config.preset : undefined;
  const preset = name === undefined ? undefined : readPreset(name);
  let complete = preset !== undefined;
  if (!preset && name !== undefined) {
    const message = `"${name}" is not a preset.${suggestOrList(name, presetNames())}`;
    problems.push({ path: ['preset'], message });
  }
  const named: Fields = {
    ...Object.fromEntries(given.map(({ name }) => [name, {}])),
    ...(isObject(config.plugins) ? config.plugins : {}),
  };
  const instances: PluginInstance[] = [];
  for (const [key, value] of Object.entries({ ...preset?.plugins, ...named })) {
    const path = ['plugins', key];
    try {
      if (value === false && preset?.plugins[key]) continue;
      // A plugin that is switched off is still looked up, so that a misspelt name does not leave one running.
      const plugin = given.find(({ name }) => name === key) ?? (await loadPlugin(key, baseDir));
      if (value === false) continue;
      if (!Array.isArray(value))
        instances.push({ path, plugin, config: (value === true ? {} : (value ?? {})) as Fields });
      else
        instances.push(
          ...value.map((options, index) => ({ path: [...path, index], plugin, config: options })),
        );
    } catch (error) {
      problems.push({ path, message: messageOf(error) });
      complete = false;
    }
  }
  const isNamed = ({ path }: PluginInstance): boolean => Object.hasOwn(named, path[1]!);
  const taken = instances.filter(isNamed).flatMap(({ plugin }) => soleServices(plugin));
  const isReplaced = ({ plugin }: PluginInstance): boolean =>
    soleServices(plugin).some((name) => taken.includes(name));
  return { instances: instances.filter((instance) => isNamed(instance) || !isReplaced(instance)), complete };
}

function optionProblems({ path, plugin, config }: PluginInstance, server: unknown): Problem[] {
  try {
    const problems = findProblems(closed(plugin.schema), config, path);
    if (problems.length > 0 || !plugin.check || !isObject(server)) return problems;
    return plugin
      .check(config, server as unknown as ServerSettings)
      .map(([key, message]) => ({ path: key ? [...path, ...key.split('.')] : path, message }));
  } catch (error) {
    return [{ path, message: `the plugin cannot check its options: ${messageOf(error)}` }];
  }
}

function collectAgendas(instances: PluginInstance[], problems: Problem[]): Map<string, AgendaKind> {
  const agendas = new Map<string, AgendaKind>();
  for (const { path, plugin } of instances) {
    for (const kind of plugin.agendas ?? []) {
      const missing = AGENDA_METHODS.filter(
        (method) => typeof kind.agenda?.prototype?.[method] !== 'function',
      );
      if (missing.length > 0)
        problems.push({ path, message: `the agenda "${kind.name}" lacks ${missing.join(', ')}.` });
      if (agendas.has(kind.name))
        problems.push({ path, message: `another plugin provides the agenda "${kind.name}".` });
      agendas.set(kind.name, kind);
    }
  }
  return agendas;
}

/** Checks a config against the plugins that it names, and starts nothing. Throws every problem at once. */
export async function resolveConfig(raw: unknown, origin: ConfigOrigin = {}): Promise<ResolvedConfig> {
  const label = origin.file ?? 'config';
  if (!isObject(raw)) throw new StartError(`${label}: must hold an object, such as { "streams": {} }.`);
  const baseDir = resolve(origin.baseDir ?? '.');
  const environment = new Environment(process.env);
  const config = environment.expand(raw);
  const problems = [...environment.problems, ...environment.check(() => findProblems(CONFIG_SCHEMA, config))];

  const { instances, complete } = await loadPlugins(config, { ...origin, baseDir }, problems);
  for (const problem of problems) {
    const [key, deeper] = problem.path;
    if (
      deeper === undefined &&
      instances.some(({ plugin }) => plugin.name === key) &&
      !Object.hasOwn(CONFIG_SCHEMA.properties, key!)
    )
      problem.message = `is a plugin. Put its options under "plugins": { "${key}": … }.`;
  }
  for (const instance of instances)
    problems.push(...environment.check(() => optionProblems(instance, config.server)));
  for (const { path, plugin, config: options } of instances) {
    for (const key of plugin.classKeys?.filter((name) => options?.[name] !== undefined) ?? []) {
      await loadClass(options[key], baseDir).catch((error) =>
        problems.push({ path: [...path, key], message: messageOf(error) }),
      );
    }
  }
  const { ordered, problems: wiring } = orderPlugins(instances);
  // With a plugin absent, what it would have provided is unknown, and these would be false alarms.
  if (complete) problems.push(...wiring);

  const agendas = collectAgendas(instances, problems);
  const stores = instances.some(({ plugin }) => plugin.provides?.includes('storage'));
  for (const [name, definition] of Object.entries(isObject(config.streams) ? config.streams : {})) {
    const check = (): Problem[] =>
      streamProblems(name, definition, stores ? agendas : undefined, ['streams', name]);
    problems.push(...environment.check(check));
  }

  if (problems.length > 0)
    throw new StartError(...problems.map((problem) => `${label}: ${describeProblem(problem)}`));
  const checked = config as unknown as ResolvedConfig;
  return { ...checked, baseDir, data_dir: resolve(baseDir, checked.data_dir), plugins: ordered, agendas };
}
