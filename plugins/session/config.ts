import { type ConfigOf, durationMs, isLoopback, type PluginContext } from '../../core/index.js';

const TEXT = { type: 'string', minLength: 1 } as const;
const KEY = { type: 'string', minLength: 32 } as const;
const DURATION = { type: 'string', format: 'duration' } as const;

/** The keys are those of the client of message-relay-services, so that its configs carry over. */
export const MANAGER_SCHEMA = {
  type: 'object',
  additionalProperties: false,
  required: ['port'],
  description: '`relay`: where the session service listens.',
  properties: {
    address: { ...TEXT, default: 'localhost', description: 'Its host.' },
    port: { type: 'integer', minimum: 1, maximum: 65535, description: 'Its port.' },
    default_tls: { type: 'boolean', description: 'Use TLS with the usual authorities.' },
    tls: {
      type: 'object',
      additionalProperties: false,
      description: 'Use TLS with these PEM files.',
      dependencies: { client_key: ['client_cert'], client_cert: ['client_key'] },
      properties: {
        server_cert: { ...TEXT, description: "The service's certificate, or its authority's." },
        server_name: { ...TEXT, description: 'The name in that certificate, if it is not `address`.' },
        client_cert: { ...TEXT, description: 'The certificate that this server presents.' },
        client_key: { ...TEXT, description: 'Its key.' },
      },
    },
  },
} as const;

export const SCHEMA = {
  type: 'object',
  properties: {
    mode: {
      enum: ['open', 'jwt', 'keyv', 'http', 'relay'],
      default: 'open',
      description: 'How callers prove who they are. `open` takes `ucwid` at its word.',
    },
    allow_remote: {
      type: 'boolean',
      description: '`open`: serve other machines too, although anyone can then act as any member.',
    },
    secret: { ...KEY, description: '`jwt`: the HMAC key, of 32 characters or more.' },
    jwks_url: { type: 'string', format: 'uri', description: "`jwt`: where the issuer's public keys are." },
    jwks: {
      type: 'object',
      required: ['keys'],
      description: '`jwt`: the public keys themselves.',
      properties: {
        keys: { type: 'array', minItems: 1, items: { type: 'object' }, description: 'JSON Web Keys.' },
      },
    },
    issuer: { ...TEXT, description: '`jwt`: the `iss` that a token must have.' },
    audience: { ...TEXT, description: '`jwt`: the `aud` that a token must have.' },
    role_claim: { ...TEXT, description: '`jwt`: the claim with the role, if it is not `role`.' },
    namespace: { ...TEXT, description: '`keyv`: the namespace of the sessions, if it is not `sessions`.' },
    url: { type: 'string', format: 'uri', description: '`http`: the callback.' },
    headers: {
      type: 'object',
      additionalProperties: { type: 'string' },
      description: '`http`: headers to send to it, such as `authorization`.',
    },
    session_manager: MANAGER_SCHEMA,
    cache: {
      ...DURATION,
      default: '30s',
      description: 'How long a verdict is believed, and so how long a revoked session can last.',
    },
    timeout: {
      ...DURATION,
      default: '2s',
      description: 'A check that takes longer, its wait included, is refused as `UNAVAILABLE`.',
    },
    max_checks: { type: 'integer', minimum: 1, default: 64, description: 'Checks that run at once.' },
    max_waiting: {
      type: 'integer',
      minimum: 0,
      default: 10_000,
      description: 'Checks that may wait for their turn.',
    },
    guest_secret: {
      ...KEY,
      description: 'Signs guest tokens. Without it, the first start makes one in the data folder.',
    },
    guest_lifetime: { ...DURATION, default: '90d', description: 'How long a guest token lasts.' },
  },
} as const;

export type SessionConfig = ConfigOf<typeof SCHEMA>;
export type ManagerConfig = ConfigOf<typeof MANAGER_SCHEMA>;
export type Context = PluginContext<SessionConfig>;

type Key = keyof typeof SCHEMA.properties;
type Fault = [key: string, message: string];

const KEYS_OF_MODE: Record<SessionConfig['mode'], Key[]> = {
  open: ['allow_remote'],
  jwt: ['secret', 'jwks_url', 'jwks', 'issuer', 'audience', 'role_claim'],
  keyv: ['namespace'],
  http: ['url', 'headers'],
  relay: ['session_manager'],
};

export const OPEN_ADVICE =
  'In the session mode "open" anyone can act as any member. Choose another plugins.session.mode, or set plugins.session.allow_remote to true.';

/** A key of another mode is a fault: a `secret` with no `mode` would leave the server open. */
function* modeFaults(config: SessionConfig): Generator<Fault> {
  for (const [mode, keys] of Object.entries(KEYS_OF_MODE)) {
    for (const key of mode === config.mode ? [] : keys) {
      if (config[key] !== undefined) yield [key, `is for the mode "${mode}", and mode is "${config.mode}".`];
    }
  }
  if (config.mode === 'jwt' && [config.secret, config.jwks_url, config.jwks].filter(Boolean).length !== 1)
    yield ['mode', '"jwt" takes exactly one of secret, jwks_url and jwks.'];
  if (config.mode === 'http' && !config.url) yield ['url', 'is missing. Give the address of the callback.'];
  if (config.mode === 'relay' && !config.session_manager)
    yield ['session_manager', 'is missing. Give the address and port of the session service.'];
}

function* valueFaults(config: SessionConfig): Generator<Fault> {
  for (const key of ['url', 'jwks_url'] as const) {
    const url = config[key] ? new URL(config[key]) : undefined;
    if (url && (!/^https?:$/.test(url.protocol) || url.username || url.password))
      yield [key, 'must be an http or https address with no user or password in it.'];
  }
  for (const [name, value] of Object.entries(config.headers ?? {})) {
    if (!/^[\w-]+$/.test(name) || /[^ -~]/.test(value))
      yield [`headers.${name}`, 'must be a header name with one line of ASCII text.'];
  }
  if (config.jwks?.keys.some((key) => 'd' in key || 'k' in key || 'priv' in key))
    yield ['jwks', 'holds a private or shared key. Give public keys only.'];
  const timeout = durationMs(config.timeout);
  if (timeout === 0 || timeout > 60_000) yield ['timeout', 'must be from 1ms to 60s.'];
  if (durationMs(config.cache) > 3_600_000) yield ['cache', 'must be 1h at most.'];
  if (durationMs(config.guest_lifetime) === 0) yield ['guest_lifetime', 'must be more than 0.'];
}

export function configFaults(config: SessionConfig, server: Context['settings']['server']): Fault[] {
  const faults = [...modeFaults(config), ...valueFaults(config)];
  if (config.mode !== 'open' || config.allow_remote) return faults;
  if (!isLoopback(server.host))
    faults.push(['mode', `other machines can reach server.host "${server.host}". ${OPEN_ADVICE}`]);
  if (server.trust_proxy.length > 0)
    faults.push(['mode', `server.trust_proxy lets other machines in. ${OPEN_ADVICE}`]);
  return faults;
}
