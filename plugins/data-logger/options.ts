import type { ConfigOf } from '../../core/index.js';

export const OPTIONS = {
  type: 'object',
  properties: {
    max_series: {
      type: 'integer',
      minimum: 1,
      maximum: 1_000_000,
      default: 10_000,
      description: 'The most combinations of measurement and tags.',
    },
    summary_retention: {
      type: 'string',
      format: 'duration',
      description: "How long a day's summary is kept, if longer than the stream's `retention`.",
    },
  },
} as const;

export type LoggerOptions = ConfigOf<typeof OPTIONS>;
