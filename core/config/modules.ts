import { existsSync, readdirSync } from 'node:fs';
import { isBuiltin, register } from 'node:module';
import { isAbsolute, join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { resolve as resolveImport } from 'import-meta-resolve';
import { messageOf } from '../errors.js';
import type { Fields } from '../model.js';
import type { Plugin } from '../plugin.js';
import { isObject } from '../protocol.js';
import { suggest } from '../suggest.js';

const BUILT_IN = fileURLToPath(new URL('../../plugins/', import.meta.url));

export function builtInPlugins(): string[] {
  return readdirSync(BUILT_IN).filter((name) => existsSync(join(BUILT_IN, name, 'index.js')));
}

function locate(specifier: string, baseDir: string): string {
  if (specifier.startsWith('.') || isAbsolute(specifier)) {
    const file = resolve(baseDir, specifier);
    if (!existsSync(file)) throw new Error(`there is no file ${file}.`);
    return pathToFileURL(file).href;
  }
  for (const parent of [pathToFileURL(join(baseDir, 'config')).href, import.meta.url]) {
    try {
      if (!isBuiltin(specifier)) return resolveImport(specifier, parent);
    } catch {
      // Not installed beside the config; it may be beside this package.
    }
  }
  const hint = existsSync(join(baseDir, specifier))
    ? ` Write a path as "./${specifier}".`
    : suggest(specifier, builtInPlugins()) || ` Install it with: npm install ${specifier}`;
  throw new Error(`"${specifier}" is neither built in nor an installed package.${hint}`);
}

/** For a plugin's `check`: a fault if an optional peer of this package is not installed. `install` may add a version. */
export function missingPeer(name: string, install = name): [key: string, message: string][] {
  try {
    import.meta.resolve(name);
    return [];
  } catch {
    return [
      ['', `needs the package ${name} beside time-managed-data. Install it with: npm install ${install}`],
    ];
  }
}

let isOwnPackageLent = false;

function lendOwnPackage(url: string): void {
  if (isOwnPackageLent || !url.startsWith('file:')) return;
  try {
    resolveImport('time-managed-data', url);
  } catch {
    register('./own-package.js', import.meta.url);
    isOwnPackageLent = true;
  }
}

/** Node 20 cannot run TypeScript, so such a file is compiled as it is loaded. Its types are not checked. */
export async function importFile(url: string): Promise<Fields> {
  if (!/\.[cm]?ts$/.test(url)) {
    lendOwnPackage(url);
    const loaded = await import(url);
    // CommonJS that was compiled from a module keeps its exports one level down.
    return loaded.default?.__esModule ? loaded.default : loaded;
  }
  const { createJiti } = await import('jiti');
  const virtualModules = {
    'time-managed-data': await import(pathToFileURL(join(BUILT_IN, 'index.js')).href),
  };
  return createJiti(url, { fsCache: false, interopDefault: false, virtualModules }).import(url);
}

/** Imports a package, or a path that is relative to the config. */
async function importModule(specifier: string, baseDir: string): Promise<Fields> {
  const url = locate(specifier, baseDir);
  try {
    return await importFile(url);
  } catch (error) {
    throw new Error(`"${specifier}" failed to load: ${messageOf(error)}`, { cause: error });
  }
}

export async function loadPlugin(key: string, baseDir: string): Promise<Plugin> {
  const specifier = builtInPlugins().includes(key) ? join(BUILT_IN, key, 'index.js') : key;
  const plugin = (await importModule(specifier, baseDir)).default;
  if (isObject(plugin) && typeof plugin.name === 'string' && typeof plugin.setup === 'function') {
    return plugin as unknown as Plugin;
  }
  throw new Error(
    `"${key}" is not a plugin. Its default export must come from definePlugin or defineAgenda.`,
  );
}

/** `value` is a class, or names a module whose default export or only function is one. */
export async function loadClass<Class>(value: unknown, baseDir: string): Promise<Class> {
  if (typeof value === 'function') return value as Class;
  if (typeof value !== 'string')
    throw new Error('must be a class, or the path of a module that exports one.');
  const exported = await importModule(value, baseDir);
  const classes = Object.values(exported).filter((item) => typeof item === 'function');
  if (typeof exported.default === 'function') return exported.default as Class;
  if (classes.length === 1) return classes[0] as Class;
  throw new Error(`"${value}" must have a class as its default export.`);
}
