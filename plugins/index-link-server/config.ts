import { type ConfigOf, durationMs, isLoopback, PUBLISHER_OPTIONS, TlsFiles } from '../../core/index.js';

const WORD = { type: 'string', minLength: 1, maxLength: 100 } as const;

export const SCHEMA = {
  type: 'object',
  required: ['port'],
  properties: {
    ...PUBLISHER_OPTIONS,
    host: { type: 'string', minLength: 1, default: '127.0.0.1', description: 'The address to listen on.' },
    port: {
      type: 'integer',
      minimum: 0,
      maximum: 65535,
      description: 'The port that link servers connect to. 0 takes any free one, which the log names.',
    },
    tls: TlsFiles.schema,
    allow_remote: {
      type: 'boolean',
      default: false,
      description: 'Listens beyond loopback even without client certificates.',
    },
    asset_type: { ...WORD, default: 'month', description: 'The end of both topics.' },
    pub_topic: { ...WORD, default: 'add', description: 'Months go out on `<pub_topic>_<asset_type>`.' },
    unpub_topic: {
      ...WORD,
      default: 'remove',
      description: 'Removals go out on `<unpub_topic>_<asset_type>`.',
    },
    max_removals: {
      type: 'integer',
      minimum: 1,
      default: 10_000,
      description: 'So many of the latest removals are kept for link servers that were away.',
    },
    max_connections: { type: 'integer', minimum: 1, default: 100, description: 'Further ones are closed.' },
    timeout: {
      type: 'string',
      format: 'duration',
      default: '30s',
      description: 'A link server that takes longer to subscribe, or to read what is waiting, is cut off.',
    },
  },
} as const;

export type LinkServerConfig = ConfigOf<typeof SCHEMA>;

export function check(config: LinkServerConfig): [key: string, message: string][] {
  const { host, tls, allow_remote, pub_topic, unpub_topic, timeout } = config;
  if (!isLoopback(host) && !tls?.ca && !allow_remote) {
    const remedy = 'Require client certificates with tls.ca, or set allow_remote.';
    return [['host', `anyone who reaches ${host} could read the months. ${remedy}`]];
  }
  if (durationMs(timeout) === 0 || durationMs(timeout) > durationMs('1d'))
    return [['timeout', 'must lie between 1ms and 1d.']];
  return pub_topic === unpub_topic ? [['unpub_topic', 'must differ from pub_topic.']] : [];
}
