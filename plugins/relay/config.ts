import { type ConfigOf, ROLES } from '../../core/index.js';

const NAME = { type: 'string', minLength: 1, maxLength: 256 } as const;

export const SCHEMA = {
  type: 'object',
  properties: {
    class: { description: 'A subclass of `TimeManagedData`, or the path of a module that exports one.' },
    options: { type: 'object', default: {}, description: 'Anything. That class finds it in `conf.options`.' },
    max_frame_bytes: {
      type: 'integer',
      minimum: 256,
      default: 1_048_576,
      description: 'The largest message or JSON body.',
    },
    max_depth: {
      type: 'integer',
      minimum: 3,
      maximum: 500,
      default: 32,
      description: 'How deep JSON may nest.',
    },
    max_subscriptions: {
      type: 'integer',
      minimum: 1,
      default: 256,
      description: 'Subscriptions per connection.',
    },
    max_connections: {
      type: 'integer',
      minimum: 1,
      default: 50_000,
      description: 'Connections on all transports.',
    },
    max_unsent_bytes: {
      type: 'integer',
      minimum: 65_536,
      default: 16_777_216,
      description: 'A reader that falls further behind than this is disconnected.',
    },
    heartbeat: {
      type: 'string',
      format: 'duration',
      default: '30s',
      description: 'Time between pings. A client that has not answered by the next is disconnected.',
    },
    rate_limit: {
      type: ['object', 'boolean'],
      additionalProperties: false,
      default: {},
      description: 'Messages per connection, and HTTP requests per address. `false` turns it off.',
      properties: {
        per_second: { type: 'number', exclusiveMinimum: 0, default: 500, description: 'The lasting rate.' },
        burst: {
          type: 'integer',
          minimum: 1,
          description: 'The most at once. The default is four seconds of the rate.',
        },
      },
    },
    recent: {
      type: 'object',
      additionalProperties: false,
      default: {},
      properties: {
        messages: {
          type: 'integer',
          minimum: 0,
          maximum: 1000,
          default: 50,
          description: 'Messages that a topic keeps for late subscribers.',
        },
        max_age: {
          type: 'string',
          format: 'duration',
          default: '1h',
          description: 'How long it keeps them.',
        },
        max_bytes: {
          type: 'integer',
          minimum: 65_536,
          default: 33_554_432,
          description: 'For all plain topics together. The quietest lose their messages first.',
        },
      },
    },
    topics: {
      type: 'object',
      additionalProperties: false,
      default: {},
      description: 'Other names for the built-in topics, by their default names.',
      properties: {
        'add-data': NAME,
        'change-data': NAME,
        'drop-data': NAME,
        'reject-data': NAME,
        'accept-data': NAME,
        'filter-accepted': NAME,
        'publish-calendar': NAME,
        'delete-calendar': NAME,
        changes: NAME,
        'month-update-available': NAME,
        presence: NAME,
      },
    },
    fields: {
      type: 'object',
      additionalProperties: false,
      default: {},
      description:
        'Other names that existing clients use on the data topics. Both names are then understood.',
      properties: {
        slot_req: NAME,
        start_time: NAME,
        end_time: NAME,
        owner: { ...NAME, description: 'The field in `slot_req` that names the owner of an entry.' },
      },
    },
    access: {
      type: 'array',
      default: [],
      description: 'Who may use plain topics and presence. The first rule that matches decides.',
      items: {
        type: 'object',
        additionalProperties: false,
        properties: {
          path: { type: 'string', default: '*', description: 'A path, or a prefix that ends in `*`.' },
          topic: { type: 'string', default: '*', description: 'A topic, or a prefix that ends in `*`.' },
          read: { enum: ROLES, default: 'guest', description: 'The least role that may subscribe.' },
          write: { enum: ROLES, default: 'member', description: 'The least role that may publish.' },
        },
      },
    },
  },
} as const;

export type RelayConfig = ConfigOf<typeof SCHEMA>;
