import { definePlugin, durationMs } from '../../core/index.js';
import { SCHEMA } from './config.js';

const SHORT_TOKEN = 16;
const SHORTEST_PERIOD_MS = 10;
const LONGEST_PERIOD_MS = 3_600_000;

export default definePlugin({
  name: 'link',
  summary: 'Joins a relay to storage in other processes, and holds requests on disk while storage is away.',
  schema: SCHEMA,
  provides: ['bus'],
  check(config) {
    const { token, url, ca } = config;
    const problems: [key: string, message: string][] = [];
    if (token === undefined) {
      problems.push([
        'token',
        'is missing. Storage needs "link": {"url": "ws://RELAY:4780", "token": "SECRET"} in "plugins", and its relay needs "link": {"token": "SECRET"}.',
      ]);
    } else if (!/^[!-~]+$/.test(token)) {
      problems.push(['token', 'must be printable ASCII with no spaces, because it travels in a header.']);
    }
    if (url !== undefined && !/^wss?:\/\//i.test(url))
      problems.push(['url', 'must begin with ws:// or wss://.']);
    if (ca !== undefined && !/^wss:/i.test(url ?? '')) problems.push(['ca', 'needs a wss:// url.']);
    for (const key of ['heartbeat', 'max_backoff'] as const) {
      const ms = durationMs(config[key]);
      if (ms < SHORTEST_PERIOD_MS || ms > LONGEST_PERIOD_MS) problems.push([key, 'must be from 10ms to 1h.']);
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
        : (await import('./storage-end.js')).StorageEnd;
    context.provide('bus', new End(context));
  },
});
