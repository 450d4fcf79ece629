/** Loaded into each server, to tell the harness its CPU time and memory, and to end when the harness does. */

import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/** Pages go back to the system on other threads, a moment after a collection. */
const RELEASE_MS = 100;

async function memory() {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc');
  for (let pass = 0; pass < 2; pass++) await sleep(RELEASE_MS, collect());
  return process.memoryUsage();
}

process.on('message', async (question) =>
  process.send(question === 'cpu' ? process.cpuUsage() : await memory()),
);
process.on('disconnect', () => process.exit(1));
