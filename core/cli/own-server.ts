import { readFileSync } from 'node:fs';
import { Agent } from 'node:https';
import { join } from 'node:path';
import type { Duplex } from 'node:stream';
import { connect, type ConnectionOptions } from 'node:tls';
import type { ResolvedConfig } from '../config/resolve.js';
import { FINGERPRINT_FILE, serverTls } from '../listener.js';

/**
 * Reaches the HTTPS server that holds the data folder. Its certificate seldom names the address that it listens
 * on, so it is known by the fingerprint that it left there. A request gets the socket only after that check.
 */
export class OwnServerAgent extends Agent {
  readonly #fingerprint: string;

  constructor(config: ResolvedConfig) {
    const { cert, key } = (config.server.tls?.ca && serverTls(config)) || {};
    super({ cert, key, rejectUnauthorized: false });
    this.#fingerprint = readFileSync(join(config.data_dir, FINGERPRINT_FILE), 'utf8');
  }

  override createConnection(
    options: object,
    done?: (error: Error | null, socket: Duplex) => void,
  ): undefined {
    const socket = connect(options as ConnectionOptions);
    const fail = (error: Error): void => done!(error, socket);
    socket.once('error', fail).once('secureConnect', () => {
      if (socket.getPeerCertificate().fingerprint256 === this.#fingerprint)
        done!(null, socket.off('error', fail));
      else socket.destroy(new Error('its certificate is not that of the server on this data folder'));
    });
  }
}
