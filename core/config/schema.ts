import { ROLES } from '../access.js';
import { TlsFiles } from '../tls.js';

export const SLOT_SCHEMA = {
  type: 'object',
  additionalProperties: false,
  required: ['label', 'from'],
  properties: {
    label: { type: 'string', minLength: 1, maxLength: 128, description: 'Names the slot within its stream.' },
    use_case: {
      enum: ['open', 'meeting', 'activity', 'block'],
      default: 'open',
      description: '`block` takes time away. The others offer it.',
    },
    from: { type: 'string', format: 'date', description: 'The first date.' },
    to: { type: 'string', format: 'date', description: 'The last date. Without it the slot has no end.' },
    days: {
      type: 'array',
      minItems: 1,
      uniqueItems: true,
      items: { enum: ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun'] },
      description: 'The weekdays on which it opens. Without it, every day.',
    },
    rrule: {
      type: 'string',
      maxLength: 500,
      description:
        'The dates on which it opens, as an iCalendar rule that starts at `from`: `FREQ=MONTHLY;BYDAY=1MO`.',
    },
    override: { type: 'boolean', description: "On its dates it takes the place of the other slots' hours." },
    opens: {
      type: 'string',
      format: 'clock',
      default: '00:00',
      description: "Wall-clock time in the stream's zone.",
    },
    closes: {
      type: 'string',
      format: 'clock',
      default: '24:00',
      description: 'Up to `24:00`. A time that is not after `opens` lies on the next day.',
    },
    capacity: {
      type: 'integer',
      minimum: 1,
      maximum: 10_000,
      description: 'Seats at one start, for bookings.',
    },
  },
} as const;

export const STREAM_SCHEMA = {
  type: 'object',
  additionalProperties: false,
  required: ['agenda'],
  properties: {
    agenda: { type: 'string', description: 'The kind of agenda, such as `chat-log`.' },
    time_zone: {
      type: 'string',
      format: 'time-zone',
      default: 'UTC',
      description: 'The zone of its days and months.',
    },
    approval: {
      enum: ['auto', 'manual'],
      default: 'auto',
      description: '`auto` publishes what passes the filters. `manual` waits for a moderator.',
    },
    access: {
      type: 'object',
      additionalProperties: false,
      default: {},
      properties: {
        read: { enum: ROLES, default: 'guest', description: 'The least role that may read.' },
        write: { enum: ROLES, default: 'member', description: 'The least role that may write.' },
      },
    },
    optimistic: {
      type: 'boolean',
      default: false,
      description: "Relays a request to its topic's subscribers at once, before storage has judged it.",
    },
    retention: {
      type: 'string',
      format: 'duration',
      description: 'Days that lie further back than this are deleted.',
    },
    options: { type: 'object', default: {}, description: "The agenda's own options." },
    slots: {
      type: 'array',
      maxItems: 500,
      default: [],
      items: SLOT_SCHEMA,
      description: 'The time that the stream offers. With none, it takes any time.',
    },
  },
} as const;

export const CONFIG_SCHEMA = {
  type: 'object',
  additionalProperties: false,
  properties: {
    $schema: { type: 'string', description: 'For editors. The server ignores it.' },
    preset: { type: 'string', default: 'all-in-one', description: 'The set of plugins to start from.' },
    server: {
      type: 'object',
      additionalProperties: false,
      default: {},
      properties: {
        host: {
          type: 'string',
          minLength: 1,
          default: '127.0.0.1',
          description: 'The address to listen on.',
        },
        port: {
          type: 'integer',
          minimum: 0,
          maximum: 65535,
          default: 4780,
          description: '0 takes any free port.',
        },
        allowed_hosts: {
          type: 'array',
          items: { type: 'string', minLength: 1 },
          default: [],
          description:
            'Names by which clients may reach the server, besides `localhost` and addresses. `*` is any.',
        },
        allowed_origins: {
          type: 'array',
          items: { type: 'string', minLength: 1 },
          default: [],
          description:
            'Other sites whose pages may use the server, such as `https://app.example.com`. `*` is any.',
        },
        tls: TlsFiles.schema,
        trust_proxy: {
          type: 'array',
          items: { type: 'string' },
          default: [],
          description: 'Proxies whose `X-Forwarded-*` headers count: addresses, ranges or `loopback`.',
        },
        headers_timeout: {
          type: 'string',
          format: 'duration',
          default: '20s',
          description: "How long a request's headers may take, and a TLS handshake may stall.",
        },
        body_timeout: {
          type: 'string',
          format: 'duration',
          default: '5m',
          description: "How long the sender of a request's body may stay silent. `0s` is no limit.",
        },
        log_level: {
          enum: ['silent', 'error', 'warn', 'info', 'debug'],
          default: 'info',
          description: 'How much to log.',
        },
      },
    },
    data_dir: {
      type: 'string',
      minLength: 1,
      default: './tmd-data',
      description: 'Where everything is kept.',
    },
    admin_token: {
      type: 'string',
      minLength: 1,
      description: 'Grants every right. Without it, the first start makes one in the data folder.',
    },
    plugins: {
      type: 'object',
      default: {},
      description:
        'Options by built-in name, package or path. `false` removes a plugin; a list makes several.',
    },
    streams: {
      type: 'object',
      default: {},
      description: 'Streams by name. A name that ends in `*` is a template.',
    },
  },
} as const;

const NO_OPTIONS = { type: 'object', additionalProperties: false } as const;

const closedSchemas = new WeakMap<object, object>();

/** A plugin's or an agenda's schema, with unknown keys made errors unless it says otherwise. */
export function closed(schema: unknown): object {
  if (typeof schema !== 'object' || schema === null) return NO_OPTIONS;
  if (!closedSchemas.has(schema)) closedSchemas.set(schema, { ...NO_OPTIONS, ...schema });
  return closedSchemas.get(schema)!;
}
