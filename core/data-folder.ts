import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf, StartError } from './errors.js';
import { sqliteDriver } from './sqlite.js';

export const ADMIN_TOKEN_FILE = 'admin-token';
const ADDRESS_FILE = 'server.json';

export interface ServerAddress {
  pid: number;
  url: string;
}

/** Takes the folder's lock, which the system gives up when the process dies. Undefined when it is taken. */
function tryLock(folder: string): (() => void) | undefined {
  const lock = new (sqliteDriver())(join(folder, 'lock'), { timeout: 0 });
  try {
    lock.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
    return () => lock.close();
  } catch (error) {
    lock.close();
    if ((error as { code?: string }).code === 'SQLITE_BUSY') return undefined;
    throw error;
  }
}

function readAddress(folder: string): ServerAddress | undefined {
  try {
    return JSON.parse(readFileSync(join(folder, ADDRESS_FILE), 'utf8'));
  } catch {
    return undefined;
  }
}

/** Creates the folder if need be and claims it for this process. Returns the function that gives it up. */
export function claimFolder(folder: string): () => void {
  let unlock;
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    unlock = tryLock(folder);
  } catch (error) {
    throw new StartError(
      `The data folder ${folder} cannot be used: ${messageOf(error)}. Set data_dir or --data-dir.`,
    );
  }
  if (!unlock) {
    const holder = readAddress(folder);
    throw new StartError(
      `The data folder ${folder} is in use by another tmd${holder ? ` (process ${holder.pid}, ${holder.url})` : ''}. Stop that one, or choose another folder with --data-dir.`,
    );
  }
  const forgetAddress = (): void => rmSync(join(folder, ADDRESS_FILE), { force: true });
  forgetAddress();
  return () => {
    forgetAddress();
    unlock();
  };
}

export function recordAddress(folder: string, url: string): void {
  writeFileSync(join(folder, ADDRESS_FILE), JSON.stringify({ pid: process.pid, url }));
}

/** The server that holds the folder now, if one does and it listens. */
export function runningServer(folder: string): ServerAddress | undefined {
  const address = readAddress(folder);
  if (!address) return undefined;
  const unlock = tryLock(folder);
  unlock?.();
  return unlock ? undefined : address;
}

/** A random secret that is made on first use and kept in a file that only its owner can read. */
export function keptSecret(folder: string, name: string): string {
  const file = join(folder, name);
  if (!existsSync(file)) {
    writeFileSync(`${file}.new`, `${randomBytes(32).toString('base64url')}\n`, { mode: 0o600, flush: true });
    renameSync(`${file}.new`, file);
  }
  const secret = readFileSync(file, 'utf8').trim();
  if (!secret) throw new StartError(`${file} is empty. Remove it, and the next start makes a new one.`);
  return secret;
}
