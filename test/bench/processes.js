/**
 * @typedef {object} Server
 * @property {string} url
 * @property {string} [dataDir]
 * @property {() => Promise<number>} cpuSeconds User and system time so far, of all threads.
 * @property {() => Promise<NodeJS.MemoryUsage>} [memory] After a forced garbage collection.
 * @property {() => Promise<unknown>} stop
 */

import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { CLI, projectWith } from '../helpers/process.js';
import { cpuSeconds } from './harness.js';

const PROBE = new URL('servers/probe.js', import.meta.url);
/** The unit of the times in /proc. */
const TICKS_PER_SECOND = 100;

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
  async function ask(question) {
    child.send(question);
    return (await once(child, 'message'))[0];
  }
  return {
    url,
    cpuSeconds: async () => cpuSeconds(await ask('cpu')),
    memory: () => ask('memory'),
    stop() {
      child.kill();
      return exited;
    },
  };
}

/** Runs a peer that is no Node program. It gets no variables but PATH, since they could win over its config file. */
export function startProgram(command, args) {
  const child = spawn(command, args, {
    env: { PATH: process.env.PATH },
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  const exited = once(child, 'exit');
  process.once('exit', () => child.kill());
  return {
    assertRunning() {
      if (child.exitCode !== null) throw new Error(`${command} ended before it listened.`);
    },
    async cpuSeconds() {
      const [user, system] = readFileSync(`/proc/${child.pid}/stat`, 'utf8').split(' ').slice(13, 15);
      return (Number(user) + Number(system)) / TICKS_PER_SECOND;
    },
    stop() {
      child.kill();
      return exited;
    },
  };
}

/** A new project with the default of everything but the rate limit and the log level. */
export function tmdProject(streams, plugins = {}) {
  return projectWith({
    streams,
    server: { log_level: 'warn' },
    plugins: { relay: { rate_limit: false }, ...plugins },
  });
}

export async function startIn(project) {
  return { ...(await startNode(CLI, ['start', '--port', '0'], project)), dataDir: join(project, 'tmd-data') };
}

export const startTmd = (streams) => startIn(tmdProject(streams));
export const startSocketIo = () => startNode(new URL('servers/socket-io.js', import.meta.url));
