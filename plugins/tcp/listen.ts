import { once } from 'node:events';
import { chmodSync, existsSync, lstatSync, rmSync } from 'node:fs';
import { type AddressInfo, connect, type Server } from 'node:net';
import { dirname } from 'node:path';
import { isMainThread } from 'node:worker_threads';
import { StartError } from '../../core/index.js';

/** Node cuts a longer path short in silence, and listens somewhere else. */
const MAX_PATH_BYTES = process.platform === 'linux' ? 107 : 103;

/** Resolves to `host:port`. */
export async function listenOnPort(server: Server, host: string, port: number): Promise<string> {
  try {
    await once(server.listen({ host, port }), 'listening');
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    const reasons: Record<string, string> = {
      EADDRINUSE: `port: ${port} on ${host} is taken. Stop the program that has it, or choose another.`,
      EACCES: `port: this user may not listen on ${port}. Choose one above 1023.`,
      EADDRNOTAVAIL: `host: ${host} is not an address of this machine.`,
    };
    throw new StartError(`plugins.tcp.${reasons[code] ?? `host: cannot listen on ${host}: ${message}`}`);
  }
  return `${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`;
}

/** Removes a socket file that a dead process left. Only a refused connection proves that it is one. */
async function clearStale(path: string): Promise<void> {
  const found = lstatSync(path, { throwIfNoEntry: false });
  if (!found) return;
  if (!found.isSocket()) throw new Error(`${path} exists and is not a socket. Move it, or choose another.`);
  const probe = connect(path);
  const failure = await once(probe, 'connect').then(
    () => new Error(`another program listens on ${path}. Stop it, or choose another path.`),
    (error: NodeJS.ErrnoException) => (error.code === 'ECONNREFUSED' ? undefined : error),
  );
  probe.destroy();
  if (failure) throw failure;
  rmSync(path, { force: true });
}

/** The file is private from its first moment, so nobody connects before it has its mode. */
function bindPrivately(server: Server, path: string): void {
  // A worker thread may not set the mask.
  const mask = isMainThread ? process.umask(0o077) : undefined;
  try {
    server.listen({ path, exclusive: true });
  } finally {
    if (mask !== undefined) process.umask(mask);
  }
}

export async function listenOnPath(server: Server, path: string, mode: string): Promise<string> {
  try {
    if (Buffer.byteLength(path) > MAX_PATH_BYTES)
      throw new Error(`${path} is longer than the ${MAX_PATH_BYTES} bytes that a socket's path may have.`);
    if (!existsSync(dirname(path))) throw new Error(`there is no folder ${dirname(path)}.`);
    await clearStale(path);
    bindPrivately(server, path);
    await once(server, 'listening');
    chmodSync(path, parseInt(mode, 8));
    return path;
  } catch (error) {
    throw new StartError(`plugins.tcp.path: ${(error as Error).message}`);
  }
}
