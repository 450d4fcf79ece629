import type { ConfigOf } from '../../core/index.js';

export const SCHEMA = {
  type: 'object',
  properties: {
    fields: {
      type: 'array',
      items: { type: 'string', minLength: 1 },
      minItems: 1,
      maxItems: 16,
      uniqueItems: true,
      default: ['text', 'title'],
      description: "The fields of an entry's `data` that are searched. A change rebuilds the index.",
    },
    timeout: {
      type: 'string',
      format: 'duration',
      default: '5s',
      description: 'How long a query may wait for its turn, and how long it may then run.',
    },
    max_waiting: {
      type: 'integer',
      minimum: 0,
      default: 256,
      description: 'The most queries that may wait for their turn.',
    },
  },
} as const;

export type SearchConfig = ConfigOf<typeof SCHEMA>;
