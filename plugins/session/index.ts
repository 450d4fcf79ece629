import { definePlugin } from '../../core/index.js';
import type { Checker } from './checker.js';
import { configFaults, type Context, SCHEMA } from './config.js';
import { httpChecker } from './http.js';
import { identify } from './identify.js';
import { keyvChecker } from './keyv.js';
import { refuseRemoteRequests } from './local-only.js';
import { SessionManager } from './manager.js';
import { OwnTokens } from './own-tokens.js';
import { Verdicts } from './verdicts.js';

async function checkerOf(context: Context): Promise<Checker | undefined> {
  switch (context.config.mode) {
    case 'open':
      return undefined;
    case 'jwt':
      return (await import('./jwt.js')).jwtChecker(context);
    case 'keyv':
      return keyvChecker(context);
    case 'http':
      return httpChecker(context.config);
    case 'relay':
      return new SessionManager(context);
  }
}

export default definePlugin({
  name: 'session',
  summary: 'Says who a caller is, and gives guests an identity.',
  schema: SCHEMA,
  provides: ['session'],
  needs: ['kv'],
  check: configFaults,
  async setup(context) {
    const own = new OwnTokens(context);
    const checker = await checkerOf(context);
    const verdicts = checker && new Verdicts(checker, context);
    if (!checker && !context.config.allow_remote) refuseRemoteRequests(context);
    context.provide('session', {
      trusting: !checker,
      identify: (credentials) => identify(credentials, own, verdicts),
      isOwnToken: (token) => own.has(token),
      issueGuestToken: () => own.issueGuest(),
      requireUnreserved: (who) => own.requireUnreserved(who),
      manager: checker instanceof SessionManager ? checker : undefined,
    });
  },
});
