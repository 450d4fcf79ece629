/**
 * @typedef {object} Server
 * @property {string} url
 * @property {string} [dataDir]
 * @property {() => Promise<number>} cpuSeconds User and system time so far, of all threads.
 * @property {() => Promise<unknown>} stop
 */

import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { CLI, projectWith } from '../helpers/process.js';
import { cpuSeconds } from './harness.js';

const PROBE = new URL('servers/probe.js', import.meta.url);

/** Runs a Node program that prints a JSON line with its `url` once it listens. */
export async function startNode(file, args = [], cwd = undefined) {
  const child = fork(file, args, {
    cwd,
    env: { ...process.env, NODE_ENV: 'production' },
    execArgv: ['--import', PROBE.href],
    stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
  });
  const exited = once(child, 'exit');
  const url = await new Promise((resolve, reject) => {
    createInterface({ input: child.stdout }).on('line', (line) => {
      if (line.includes('"url":')) resolve(JSON.parse(line).url);
      else console.error(line);
    });
    exited.then(() => reject(new Error(`${file} ended before it listened.`)), reject);
  });
  return {
    url,
    async cpuSeconds() {
      child.send('cpu');
      return cpuSeconds((await once(child, 'message'))[0]);
    },
    stop() {
      child.kill();
      return exited;
    },
  };
}

/** `tmd start` on a new data folder, with the default of everything but the rate limit and the log level. */
export async function startTmd(streams) {
  const config = { streams, server: { log_level: 'warn' }, plugins: { relay: { rate_limit: false } } };
  const project = projectWith(config);
  return { ...(await startNode(CLI, ['start', '--port', '0'], project)), dataDir: join(project, 'tmd-data') };
}
