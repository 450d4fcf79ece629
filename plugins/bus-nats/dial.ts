import { readFileSync } from 'node:fs';
import type { ConnectionOptions, NatsConnection } from 'nats';
import { durationMs, type PluginContext, StartError, TlsFiles } from '../../core/index.js';
import { type NatsConfig, serverUrl, SILENT_BEATS } from './config.js';

const CONNECT_MS = 3000;

export interface Server {
  address: string;
  connect(): Promise<NatsConnection>;
}

function readCreds(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    // The value may be the file's text, so it is not repeated.
    const { code } = error as NodeJS.ErrnoException;
    throw new StartError(`plugins.bus-nats.creds: must be the path of a file that can be read (${code}).`);
  }
}

export async function serversOf(
  { config, resolve }: PluginContext<NatsConfig>,
  name: string,
): Promise<Server[]> {
  const nats = await import('nats');
  const files = config.tls && TlsFiles.read(config.tls, 'plugins.bus-nats.tls', resolve);
  const options: ConnectionOptions = {
    name,
    user: config.user,
    pass: config.password,
    token: config.token,
    authenticator: config.creds ? nats.credsAuthenticator(readCreds(resolve(config.creds))) : undefined,
    noEcho: true,
    // The bus connects again by itself, because it has to know just when messages may have been lost.
    reconnect: false,
    ignoreClusterUpdates: true,
    timeout: CONNECT_MS,
    pingInterval: Math.max(1000, durationMs(config.heartbeat)),
    maxPingOut: SILENT_BEATS,
  };
  return config.servers.map(serverUrl).map(({ protocol, host, hostname }) => {
    // Without `host`, the certificate of a server that is given by its IP address is checked against "localhost".
    const tls = (files || protocol === 'tls:') && { ...files, host: hostname.replace(/^\[|\]$/g, '') };
    return { address: host, connect: () => nats.connect({ ...options, servers: host, ...(tls && { tls }) }) };
  });
}
