import type { ConfigOf } from '../../core/index.js';

export const SCHEMA = {
  type: 'object',
  properties: {
    class: {
      description: 'A subclass of `TimeManagedDataEndpoint`, or the path of a module that exports one.',
    },
    time_element: {
      description: 'A subclass of `MonthManagement`, or the path of a module that exports one.',
    },
    options: {
      type: 'object',
      default: {},
      description: 'Anything. Those two classes find it in `conf.options`.',
    },
    max_streams: {
      type: 'integer',
      minimum: 1,
      default: 10_000,
      description: 'The most streams that templates and admins may bring about.',
    },
    max_entry_bytes: {
      type: 'integer',
      minimum: 256,
      default: 65_536,
      description: 'The largest entry, as JSON.',
    },
    max_waiting: {
      type: 'integer',
      minimum: 1,
      default: 20_000,
      description: "The most requests that wait for one stream's writer. More get `UNAVAILABLE`.",
    },
    max_proposals: {
      type: 'integer',
      minimum: 1,
      default: 10_000,
      description: 'The most proposals that wait in one stream.',
    },
    max_planned: {
      type: 'integer',
      minimum: 0,
      default: 1000,
      description: 'The most planned requests of one stream.',
    },
    snapshot: {
      type: 'string',
      minLength: 1,
      description: 'A JSON file that `serialize` writes at a stop, and `deserialize` reads at a start.',
    },
    agenda_timeout: {
      type: 'string',
      format: 'duration',
      default: '5s',
      description: 'How long an agenda and the filters may take over one request.',
    },
    change_log: {
      type: 'object',
      additionalProperties: false,
      default: {},
      properties: {
        keep: {
          type: 'integer',
          minimum: 1,
          default: 100_000,
          description: 'Changes that each stream keeps.',
        },
        min_age: {
          type: 'string',
          format: 'duration',
          default: '1h',
          description: 'Younger ones are kept too.',
        },
      },
    },
    month_update_interval: {
      type: 'string',
      format: 'duration',
      default: '500ms',
      description: "A month's changes within this time share one `month-update-available`.",
    },
  },
} as const;

export type StorageConfig = ConfigOf<typeof SCHEMA>;
