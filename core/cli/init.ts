import { existsSync, writeFileSync } from 'node:fs';
import { StartError } from '../errors.js';
import { exampleConfig } from './load.js';

const CONFIG_FILE = 'tmd.config.json';

export function init({ force }: { force?: boolean }): void {
  if (!force && existsSync(CONFIG_FILE))
    throw new StartError(`${CONFIG_FILE} exists already. --force writes over it.`);
  writeFileSync(CONFIG_FILE, exampleConfig());
  console.log(`Wrote ${CONFIG_FILE}. Edit its streams, then run "tmd start".`);
}
