import { createHash, timingSafeEqual } from 'node:crypto';
import { definePlugin, isName, TmdError } from '../../core/index.js';

function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}

export default definePlugin({
  name: 'session',
  summary: 'Says who a caller is.',
  schema: {
    type: 'object',
    properties: { mode: { enum: ['open'], default: 'open', description: 'Takes `ucwid` at its word.' } },
  },
  provides: ['session'],
  setup({ settings, provide }) {
    const adminDigest = digest(settings.admin_token);
    provide('session', {
      trusting: true,
      identify({ token, ucwid }) {
        if (ucwid !== undefined && (!isName(ucwid) || ucwid.length > 128)) {
          throw new TmdError('INVALID', 'ucwid must be text of 1 to 128 characters.');
        }
        if (token === undefined) return ucwid ? { ucwid, role: 'member' } : { ucwid: '', role: 'guest' };
        if (timingSafeEqual(digest(token), adminDigest)) return { ucwid: ucwid ?? 'admin', role: 'admin' };
        throw new TmdError('UNAUTHORIZED', 'The token is not valid.');
      },
    });
  },
});
