import { join } from 'node:path';
import { ADMIN_TOKEN_FILE } from '../data-folder.js';
import type { StreamDefinition } from '../model.js';
import { buildServer, type Server } from '../server.js';
import { VERSION } from '../version.js';
import { type ConfigFlags, loadConfig, type LoadedConfig } from './load.js';
import { table } from './table.js';

const LISTED_STREAMS = 20;

type Listed = Pick<StreamDefinition, 'agenda' | 'time_zone' | 'approval'> & { name: string };

/** The streams that storage in this process serves, and the config's templates. */
function streamsOf(server: Server, config: LoadedConfig): Listed[] {
  const stored = server.service('storage')?.streams();
  if (!stored) return [];
  const templates = Object.entries(config.streams).filter(([name]) => name.endsWith('*'));
  return [...stored, ...templates.map(([name, definition]) => ({ name, ...definition }))];
}

function banner(url: string, config: LoadedConfig, streams: Listed[]): string {
  const facts = [
    ['config', config.file ?? 'none, so these are demonstration streams ("tmd init" writes a config)'],
    ['data', config.data_dir],
    ['admin token', config.admin_token ? 'from the config' : `in ${join(config.data_dir, ADMIN_TOKEN_FILE)}`],
  ];
  const rows = streams
    .slice(0, LISTED_STREAMS)
    .map(({ name, agenda, time_zone, approval }) => [
      name,
      agenda,
      time_zone,
      approval === 'manual' ? 'manual approval' : '',
    ]);
  if (streams.length > LISTED_STREAMS) rows.push([`and ${streams.length - LISTED_STREAMS} more`]);
  const parts = [`tmd ${VERSION} (${config.preset}) is running at ${url}`, table(facts, '  ')];
  if (rows.length > 0) parts.push(`  Streams\n${table(rows, '    ')}`);
  return `\n${parts.join('\n\n')}\n`;
}

export async function start(flags: ConfigFlags): Promise<void> {
  const config = await loadConfig(flags);
  const pretty = process.stdout.isTTY ? (await import('pino-pretty')).build : undefined;
  const logStream = pretty?.({
    ignore: 'pid,hostname,plugin',
    translateTime: 'SYS:HH:MM:ss',
    singleLine: true,
    sync: true,
  });
  const server = await buildServer(config, { logStream });

  // A plugin's forgotten promise has harmed no shared state, so it need not take every connection down.
  process.on('unhandledRejection', (error) =>
    server.app.log.error({ err: error }, 'a promise failed unheeded'),
  );

  let stopping = false;
  for (const signal of ['SIGINT', 'SIGTERM'] as const) {
    process.on(signal, () => {
      // npm passes a terminal's Ctrl-C on, so the same signal can come twice.
      if (stopping) return;
      stopping = true;
      server.app.log.info(`stopping on ${signal}`);
      // A plugin's leftover timer must not keep the process alive.
      void server.close().then(() => process.exit(0));
    });
  }

  const url = await server.listen();
  const streams = streamsOf(server, config);
  if (pretty) return console.log(banner(url, config, streams));
  // Whatever the log level, a script can wait for this line.
  const fields = {
    url,
    preset: config.preset,
    data_dir: config.data_dir,
    streams: streams.map(({ name }) => name),
  };
  server.app.log.child({}, { level: 'info' }).info(fields, `tmd is running at ${url}`);
}
