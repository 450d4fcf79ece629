import { builtInPlugins, loadPlugin } from '../config/modules.js';
import { presetNames, readPreset } from '../config/presets.js';
import { optionRows } from '../config/reference.js';
import { messageOf, StartError } from '../errors.js';
import { serverTls, trustedProxies } from '../listener.js';
import { type ConfigFlags, loadConfig } from './load.js';
import { table } from './table.js';

export async function check(flags: ConfigFlags): Promise<void> {
  const config = await loadConfig(flags);
  serverTls(config);
  trustedProxies(config);
  const { file, preset, plugins, streams } = config;
  console.log(
    file ? `${file} is valid.` : 'There is no config here, so "tmd start" would run the demonstration:',
  );
  const rows = [
    ['preset', preset],
    ['plugins', plugins.map(({ plugin }) => plugin.name).join(', ')],
    ['streams', Object.keys(streams).join(', ') || 'none'],
  ];
  console.log(table(rows, '  '));
}

async function describePlugin(name: string): Promise<void> {
  const plugin = await loadPlugin(name, process.cwd()).catch((error) => {
    throw new StartError(messageOf(error));
  });
  console.log(`${plugin.name}: ${plugin.summary}`);
  if (plugin.provides?.length) console.log(`Provides: ${plugin.provides.join(', ')}`);
  if (plugin.needs?.length) console.log(`Needs: ${plugin.needs.join(', ')}`);
  const sections = [
    ['Options', plugin.schema] as const,
    ...(plugin.agendas ?? []).map((kind) => [`Options of a ${kind.name} stream`, kind.options] as const),
  ];
  for (const [title, schema] of sections) {
    const rows = optionRows(schema).map(({ key, fallback, description }) => [key, fallback, description]);
    if (rows.length > 0) console.log(`\n${title}\n${table(rows, '  ')}`);
  }
}

export async function plugins(name?: string): Promise<void> {
  if (name) return describePlugin(name);
  const loaded = await Promise.all(builtInPlugins().map((key) => loadPlugin(key, process.cwd())));
  const rows = loaded.map((plugin) => [plugin.name, plugin.provides?.join(', ') ?? '', plugin.summary]);
  console.log(table([['PLUGIN', 'PROVIDES', ''], ...rows]));
  const presets = presetNames().map((preset) => [
    preset,
    Object.keys(readPreset(preset)!.plugins).join(', '),
  ]);
  console.log(
    `\n${table([['PRESET', 'PLUGINS'], ...presets])}\n\n"tmd plugins NAME" shows a plugin's options.`,
  );
}
