import type { ConfigOf } from '../../core/index.js';

export const SCHEMA = {
  type: 'object',
  properties: {
    token: {
      type: 'string',
      minLength: 1,
      description: 'The secret that a relay shares with its storage and index processes. Every end needs it.',
    },
    url: {
      type: 'string',
      format: 'uri',
      description: "Storage and index: the relay's `ws://` or `wss://` address, with any path prefix.",
    },
    ca: {
      type: 'string',
      minLength: 1,
      description:
        "Storage and index: a PEM file of the authorities to trust for `wss://`, in place of Node's own.",
    },
    cert: {
      type: 'string',
      minLength: 1,
      description:
        "Storage and index: a PEM file of its certificate, for a relay that asks for clients' ones.",
    },
    key: {
      type: 'string',
      minLength: 1,
      description: "Storage and index: a PEM file of that certificate's key.",
    },
    max_backoff: {
      type: 'string',
      format: 'duration',
      default: '5s',
      description:
        'The longest wait before storage or an index connects again, or a held request is tried again.',
    },
    heartbeat: {
      type: 'string',
      format: 'duration',
      default: '5s',
      description: 'How often to ping. Two such periods of silence end the connection.',
    },
    max_held: {
      type: 'integer',
      minimum: 0,
      default: 100_000,
      description: 'Relay: the most requests to hold while storage is away. More get `UNAVAILABLE`.',
    },
    max_held_bytes: {
      type: 'integer',
      minimum: 0,
      default: 268_435_456,
      description: 'Relay: the most that held requests may come to, as JSON.',
    },
    max_refused: {
      type: 'integer',
      minimum: 1,
      default: 10_000,
      description: 'Relay: how many refusals of held requests to keep. The oldest go first.',
    },
  },
} as const;

export const TLS_KEYS = ['ca', 'cert', 'key'] as const;

export type LinkConfig = ConfigOf<typeof SCHEMA>;
