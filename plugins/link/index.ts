import { definePlugin, durationMs } from '../../core/index.js';
import { SCHEMA, TLS_KEYS } from './config.js';

const SHORT_TOKEN = 16;
const SHORTEST_PERIOD_MS = 10;
const LONGEST_PERIOD_MS = 3_600_000;

export default definePlugin({
  name: 'link',
  summary:
    'Joins a relay to storage and indexes in other processes, and holds requests on disk while storage is away.',
  schema: SCHEMA,
  provides: ['bus'],
  needs: ['store?', 'metrics?'],
  check(config) {
    const { token, url, cert, key } = config;
    const problems: [key: string, message: string][] = [];
    if (token === undefined) {
      problems.push([
        'token',
        'is missing. Storage needs "link": {"url": "ws://RELAY:4780", "token": "SECRET"} in "plugins", as does an index process, and their relay needs "link": {"token": "SECRET"}.',
      ]);
    } else if (!/^[!-~]+$/.test(token)) {
      problems.push(['token', 'must be printable ASCII with no spaces, because it travels in a header.']);
    }
    if (url !== undefined && !/^wss?:\/\//i.test(url))
      problems.push(['url', 'must begin with ws:// or wss://.']);
    for (const name of TLS_KEYS)
      if (config[name] && !/^wss:/i.test(url ?? '')) problems.push([name, 'needs a wss:// url.']);
    if (!cert !== !key) problems.push([cert ? 'key' : 'cert', 'is missing. Give both cert and key.']);
    for (const name of ['heartbeat', 'max_backoff'] as const) {
      const ms = durationMs(config[name]);
      if (ms < SHORTEST_PERIOD_MS || ms > LONGEST_PERIOD_MS)
        problems.push([name, 'must be from 10ms to 1h.']);
    }
    return problems;
  },
  async setup(context) {
    const { token, url } = context.config;
    if (token!.length < SHORT_TOKEN)
      context.log.warn(`link.token is short enough to guess: give it ${SHORT_TOKEN} characters or more`);
    const End =
      url === undefined
        ? (await import('./relay-end.js')).RelayEnd
        : context.all('store').length > 0
          ? (await import('./storage-end.js')).StorageEnd
          : (await import('./index-end.js')).IndexEnd;
    context.provide('bus', new End(context));
  },
});
