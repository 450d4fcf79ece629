import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { accessTo, ADMIN_TOKEN, STREAMS, tempFolder } from './server.js';

export const CLI = fileURLToPath(new URL('../../dist/core/cli/main.js', import.meta.url));

/** The test runner's loaders would slow every child down. */
const ENVIRONMENT = { ...process.env, NODE_OPTIONS: '' };

/** Runs `tmd` to its end. */
export function tmd(args, { cwd, env, input, cli = CLI } = {}) {
  return new Promise((resolve) => {
    const options = { cwd, env: { ...ENVIRONMENT, ...env }, maxBuffer: 1 << 28 };
    const child = execFile(process.execPath, [cli, ...args], options, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
    child.stdin.on('error', () => {}).end(input);
  });
}

/** A new folder with a `tmd.config.json`. */
export function projectWith(config = {}) {
  const folder = tempFolder();
  const full = { admin_token: ADMIN_TOKEN, streams: STREAMS, ...config };
  writeFileSync(join(folder, 'tmd.config.json'), JSON.stringify(full));
  return folder;
}

/** Runs `tmd start` in a folder, and waits until it listens. */
export async function startProcess(t, cwd, { port = 0, args = [], env, cli = CLI, wrapper = [] } = {}) {
  const [command, ...words] = [...wrapper, process.execPath, cli, 'start', '--port', String(port), ...args];
  const child = spawn(command, words, {
    cwd,
    env: { ...ENVIRONMENT, ...env },
  });
  const exited = once(child, 'exit').then(([code, signal]) => code ?? signal);
  const logs = [];
  /** Resolves to the exit code, or to the signal's name. */
  const kill = (signal = 'SIGKILL') => {
    child.kill(signal);
    return exited;
  };
  t.teardown(() => kill());
  child.stderr.on('data', (data) => logs.push(String(data)));
  const url = await new Promise((resolve, reject) => {
    createInterface({ input: child.stdout }).on('line', (line) => {
      logs.push(line);
      if (line.includes('tmd is running')) resolve(JSON.parse(line).url);
    });
    child.on('close', () => reject(new Error(`tmd start ended: ${logs.join('\n')}`)));
  });
  return { ...accessTo(t, url), port: Number(new URL(url).port), child, logs, kill };
}

/** A port for a server that has to come back at the same address. It lies below the range that systems hand out. */
export async function freePort() {
  for (;;) {
    const port = 15_000 + Math.floor(Math.random() * 15_000);
    const probe = createServer();
    const isFree = await once(probe.listen(port, '127.0.0.1'), 'listening').catch(() => false);
    await new Promise((resolve) => probe.close(resolve));
    if (isFree) return port;
  }
}

/** Polls for a state that sends no event, and resolves to the first truthy result. */
export async function until(condition, ms = 30_000) {
  for (const deadline = Date.now() + ms; Date.now() < deadline; await sleep(20)) {
    const result = await condition();
    if (result) return result;
  }
  throw new Error(`never true: ${condition}`);
}
