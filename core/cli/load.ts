import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { readConfigFile } from '../config/file.js';
import { resolveConfig, type ResolvedConfig } from '../config/resolve.js';
import type { Fields } from '../model.js';
import { isObject } from '../protocol.js';

export interface ConfigFlags {
  config?: string;
  preset?: string;
  host?: string;
  port?: number;
  dataDir?: string;
}

export interface LoadedConfig extends ResolvedConfig {
  /** Undefined when there is no config file. */
  file: string | undefined;
}

/** The text of `tmd.config.example.json`: what `tmd init` writes, and what runs when there is no config. */
export function exampleConfig(): string {
  return readFileSync(new URL('../../../tmd.config.example.json', import.meta.url), 'utf8');
}

function defined(fields: Fields): Fields {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined));
}

/** Finds the config, lays the flags over it and checks it. */
export async function loadConfig({
  config,
  preset,
  host,
  port,
  dataDir,
}: ConfigFlags): Promise<LoadedConfig> {
  const found = await readConfigFile(config);
  let raw = found ? found.raw : JSON.parse(exampleConfig());
  if (isObject(raw)) {
    const { server = {} } = raw;
    raw = {
      ...raw,
      ...defined({ preset, data_dir: dataDir && resolve(dataDir) }),
      server: isObject(server) ? { ...server, ...defined({ host, port }) } : server,
    };
  }
  return { ...(await resolveConfig(raw, found)), file: found?.file };
}
