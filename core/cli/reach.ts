import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ADMIN_TOKEN_FILE, keptSecret, runningServer } from '../data-folder.js';
import { StartError } from '../errors.js';
import { AdminApi } from './admin-api.js';
import type { ConfigFlags } from './load.js';
import { OwnServerAgent } from './own-server.js';

export interface ServerFlags extends ConfigFlags {
  url?: string;
  token?: string;
}

function requireToken(token: string | undefined): string {
  const found = token?.trim() || process.env.TMD_ADMIN_TOKEN?.trim();
  if (!found) throw new StartError("Give the server's admin token with --token or TMD_ADMIN_TOKEN.");
  return found;
}

/**
 * Does a command's work through a server: the one at `--url`, else the one that holds the config's data
 * folder, else one that runs in this process for as long as the work takes.
 */
export async function withServer<T>(flags: ServerFlags, work: (api: AdminApi) => Promise<T>): Promise<T> {
  if (flags.url !== undefined) return work(new AdminApi(flags.url, requireToken(flags.token)));

  const config = await (await import('./load.js')).loadConfig(flags);
  if (!config.plugins.some(({ plugin }) => plugin.provides?.includes('relay')))
    throw new StartError("This config serves no clients. Give its relay's address with --url.");
  const { data_dir, admin_token } = config;
  const running = runningServer(data_dir);
  if (running) {
    const kept = existsSync(join(data_dir, ADMIN_TOKEN_FILE))
      ? keptSecret(data_dir, ADMIN_TOKEN_FILE)
      : undefined;
    const agent = running.url.startsWith('https:') ? new OwnServerAgent(config) : undefined;
    return work(new AdminApi(running.url, requireToken(flags.token ?? admin_token ?? kept), agent));
  }

  const { buildServer } = await import('../server.js');
  // Standard output may be the command's result, so only faults are logged, and elsewhere.
  const server = await buildServer(
    { ...config, server: { ...config.server, log_level: 'error', tls: undefined, offline: true } },
    { logStream: process.stderr },
  );
  const url = await server.listen({ host: '127.0.0.1', port: 0 });
  try {
    return await work(new AdminApi(url, server.adminToken));
  } finally {
    await server.close();
  }
}
