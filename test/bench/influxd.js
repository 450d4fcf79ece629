import { spawnSync } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, until } from '../helpers/process.js';
import { tempFolder } from '../helpers/server.js';
import { startProgram } from './processes.js';

export function missingInfluxd() {
  const { stdout } = spawnSync('influxd', ['version'], { encoding: 'utf8' });
  if (/^InfluxDB v1\./.test(stdout) && existsSync('/proc/self/stat')) return undefined;
  return "it needs Linux, and InfluxDB 1's `influxd` on the PATH. On Debian: `apt-get install influxdb`.";
}

/** With `compactSoon` it packs its log into its final files after a second without writes, and not ten minutes. */
function configOf(dataDir, httpPort, rpcPort, compactSoon) {
  return `
reporting-enabled = false
bind-address = "127.0.0.1:${rpcPort}"
[meta]
dir = ${JSON.stringify(join(dataDir, 'meta'))}
[data]
dir = ${JSON.stringify(join(dataDir, 'data'))}
wal-dir = ${JSON.stringify(join(dataDir, 'wal'))}
query-log-enabled = false
${compactSoon ? 'cache-snapshot-write-cold-duration = "1s"\ncompact-full-write-cold-duration = "1s"' : ''}
[monitor]
store-enabled = false
[http]
bind-address = "127.0.0.1:${httpPort}"
log-enabled = false
[logging]
level = "error"
`;
}

/** A throwaway InfluxDB on loopback, with one database. It syncs each write, which is its default. */
export async function startInfluxd(database, { compactSoon }) {
  const [dataDir, config] = [tempFolder(), join(tempFolder(), 'influxdb.conf')];
  const port = await freePort();
  const rpcPort = await until(async () => {
    const other = await freePort();
    return other !== port && other;
  });
  writeFileSync(config, configOf(dataDir, port, rpcPort, compactSoon));
  const program = startProgram('influxd', ['run', '-config', config]);
  const url = `http://127.0.0.1:${port}`;
  await until(async () => {
    program.assertRunning();
    const created = fetch(`${url}/query?q=CREATE+DATABASE+${database}`, { method: 'POST' });
    return (await created.catch(() => undefined))?.ok;
  });
  return { ...program, url, dataDir };
}
