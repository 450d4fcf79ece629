import { type ConfigOf, TlsFiles } from '../../core/index.js';

/** These are not defaults of the schema, which could then not tell a port from a path. */
export const DEFAULTS = { host: '127.0.0.1', port: 4781, mode: '600' };

export const SCHEMA = {
  type: 'object',
  properties: {
    host: {
      type: 'string',
      minLength: 1,
      description: `The address to listen on. Without it, \`${DEFAULTS.host}\`.`,
    },
    port: {
      type: 'integer',
      minimum: 0,
      maximum: 65535,
      description: `Without it, ${DEFAULTS.port}. 0 takes any free port, which the log names.`,
    },
    path: { type: 'string', minLength: 1, description: 'A Unix socket, in place of `host` and `port`.' },
    mode: {
      type: 'string',
      description: `The socket file's permissions, in octal. Without it, \`"${DEFAULTS.mode}"\`.`,
    },
    tls: TlsFiles.schema,
    allow_remote: {
      type: 'boolean',
      default: false,
      description: 'Listens beyond loopback even though the session takes names at their word.',
    },
  },
} as const;

export type TcpConfig = ConfigOf<typeof SCHEMA>;

export function check({ host, port, path, mode }: TcpConfig): [key: string, message: string][] {
  if (path !== undefined && (host ?? port) !== undefined)
    return [['path', 'cannot go with host or port. For both, give a list of two listeners.']];
  if (mode === undefined) return [];
  if (path === undefined) return [['mode', 'is for a Unix socket, so it needs a path.']];
  return /^0?[0-7]{3}$/.test(mode) ? [] : [['mode', 'must be three octal digits, such as "660".']];
}
