import { isLoopback, TmdError } from '../../core/index.js';
import { type Context, OPEN_ADVICE } from './config.js';

const PROXY_HEADERS = ['forwarded', 'x-forwarded-for', 'x-real-ip'];

/** The config does not show where a host application listens, what `listen` is told, or a proxy in front. */
export function refuseRemoteRequests({ app }: Context): void {
  app.addHook('onRequest', async ({ socket, headers }) => {
    // A socket that has been reset no longer knows its peer. A Unix socket has neither address.
    const address = socket.remoteAddress ?? socket.localAddress;
    if (address !== undefined && !isLoopback(address))
      throw new TmdError('FORBIDDEN', `This server serves its own machine only. ${OPEN_ADVICE}`);
    if (PROXY_HEADERS.some((name) => name in headers))
      throw new TmdError('FORBIDDEN', `This server does not serve through a proxy. ${OPEN_ADVICE}`);
  });
}
