import { type ConfigOf, durationMs, missingPeer } from '../../core/index.js';

const TEXT = { type: 'string', minLength: 1 } as const;
const DURATION = { type: 'string', format: 'duration' } as const;

export const SCHEMA = {
  type: 'object',
  required: ['servers'],
  properties: {
    servers: {
      type: 'array',
      minItems: 1,
      items: TEXT,
      description: 'The servers of one NATS cluster, as `nats://HOST:PORT` or `tls://HOST:PORT`.',
    },
    prefix: {
      ...TEXT,
      maxLength: 128,
      default: 'tmd',
      description: 'The start of every subject. Deployments that share NATS need different ones.',
    },
    user: { ...TEXT, description: 'A NATS user.' },
    password: { ...TEXT, description: "That user's password." },
    token: { ...TEXT, description: 'A NATS token, in place of a user.' },
    creds: { ...TEXT, description: 'A `.creds` file with a JWT and its seed, in place of a user.' },
    tls: {
      type: 'object',
      additionalProperties: false,
      description: 'Requires TLS, as a `tls://` address does.',
      properties: {
        ca: { ...TEXT, description: "A PEM file of the authorities to trust, in place of Node's own." },
        cert: { ...TEXT, description: "A PEM file of this process's certificate, if NATS asks for one." },
        key: { ...TEXT, description: "A PEM file of that certificate's key." },
      },
    },
    heartbeat: {
      ...DURATION,
      default: '1s',
      description: 'The same in every process. One that is silent for five of these counts as gone.',
    },
    request_wait: {
      ...DURATION,
      default: '30s',
      description: 'How long a request is tried before it gets `UNAVAILABLE`.',
    },
    read_wait: {
      ...DURATION,
      default: '3s',
      description: 'How long any other call waits for its storage.',
    },
    max_waiting: {
      type: 'integer',
      minimum: 1,
      default: 100_000,
      description: 'The most calls without an answer. More get `UNAVAILABLE`.',
    },
    max_waiting_bytes: {
      type: 'integer',
      minimum: 1,
      default: 67_108_864,
      description: 'The most that those calls may come to, as JSON.',
    },
  },
} as const;

export type NatsConfig = ConfigOf<typeof SCHEMA>;

/** Heartbeats without a word, after which a process, a line or the server counts as gone. */
export const SILENT_BEATS = 5;

export function serverUrl(server: string): URL {
  return new URL(server.includes('://') ? server : `nats://${server}`);
}

function serverProblem(server: string): string | undefined {
  if (server.includes('@')) return 'must hold no credentials. Give them as user and password, or as token.';
  try {
    const { protocol, hostname } = serverUrl(server);
    if (hostname && (protocol === 'nats:' || protocol === 'tls:')) return undefined;
  } catch {
    // The message below covers this too.
  }
  return 'must look like nats://HOST:4222 or tls://HOST:4222.';
}

export function checkConfig(config: NatsConfig): [key: string, message: string][] {
  const { servers, prefix, user, password, token, creds, heartbeat } = config;
  const problems = missingPeer('nats', 'nats@2');
  for (const [at, problem] of servers.map(serverProblem).entries())
    if (problem) problems.push([`servers.${at}`, problem]);
  if (!/^[\w-]+(\.[\w-]+)*$/.test(prefix))
    problems.push(['prefix', 'must be letters, digits, - and _, with single dots between them.']);
  if (!user !== !password)
    problems.push([user ? 'password' : 'user', 'is missing. Give both user and password.']);
  if ([user, token, creds].filter(Boolean).length > 1)
    problems.push([creds ? 'creds' : 'token', 'give only one of user, token and creds.']);
  if (durationMs(heartbeat) < 50 || durationMs(heartbeat) > 60_000)
    problems.push(['heartbeat', 'must be from 50ms to 1m.']);
  return problems;
}
