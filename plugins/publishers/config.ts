import type { ConfigOf } from '../../core/index.js';

export const SCHEMA = {
  type: 'object',
  properties: {
    month_interval: {
      type: 'string',
      format: 'duration',
      default: '1s',
      description: "The least time between two publications of a stream's months.",
    },
    min_backoff: {
      type: 'string',
      format: 'duration',
      default: '250ms',
      description: 'The wait after a first failure.',
    },
    max_backoff: {
      type: 'string',
      format: 'duration',
      default: '30s',
      description: 'The wait doubles up to this.',
    },
    max_attempts: {
      type: 'integer',
      minimum: 1,
      default: 20,
      description: 'Failures of one change before it is parked. A target that is away does not count.',
    },
    max_parked: {
      type: 'integer',
      minimum: 0,
      maximum: 10_000,
      default: 1000,
      description: 'With so many parked, a publisher waits at the next bad change.',
    },
  },
} as const;

export type RunnerConfig = ConfigOf<typeof SCHEMA>;
