import { type ConfigOf, durationMs, missingPeer } from '../../core/index.js';

export const SCHEMA = {
  type: 'object',
  required: ['url'],
  properties: {
    url: { type: 'string', description: 'Such as `postgres://user:password@host:5432/database`.' },
    schema: {
      type: 'string',
      pattern: '^[a-z_][a-z0-9_]{0,62}$',
      default: 'tmd',
      description: 'The schema that holds the tables. It is created if it is missing.',
    },
    pool_size: {
      type: 'integer',
      minimum: 1,
      maximum: 100,
      default: 8,
      description: 'Connections for reads. A process opens two more, for commits and for leases.',
    },
    lease: {
      type: 'string',
      format: 'duration',
      default: '6s',
      description: 'How long a silent process keeps its streams. From `1s` to `1h`.',
    },
    timeout: {
      type: 'string',
      format: 'duration',
      default: '10s',
      description: 'The longest wait for a connection or a statement. From `1s` to `1h`.',
    },
  },
} as const;

export type PostgresConfig = ConfigOf<typeof SCHEMA>;

/** No message quotes the URL, which may hold a password. */
export function check(config: PostgresConfig): [key: string, message: string][] {
  const faults = missingPeer('pg');
  if (!/^postgres(ql)?:\/\//.test(config.url) || !URL.canParse(config.url.replace('@/', '@host/'))) {
    faults.push([
      'url',
      'must be like postgres://user:password@host:5432/database, with signs such as # and / in the password percent-encoded.',
    ]);
  }
  for (const key of ['lease', 'timeout'] as const) {
    const ms = durationMs(config[key]);
    if (ms < 1000 || ms > 3_600_000) faults.push([key, 'must be from 1s to 1h.']);
  }
  return faults;
}
