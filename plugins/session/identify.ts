import { type Credentials, type Grant, type MaybePromise, TmdError } from '../../core/index.js';
import { isUcwid, UCWID_RULE } from './checker.js';
import type { OwnTokens } from './own-tokens.js';
import type { Verdicts } from './verdicts.js';

const MAX_SECRET_LENGTH = 8192;

function requireNamed(grant: Grant, ucwid: string | undefined): Grant {
  if (ucwid === undefined || ucwid === grant.ucwid) return grant;
  throw new TmdError('FORBIDDEN', `These credentials are not those of ${JSON.stringify(ucwid)}.`);
}

/** The rules that all modes share. With no `verdicts`, names are taken at their word. */
export function identify(
  { token, ucwid, session }: Credentials,
  own: OwnTokens,
  verdicts: Verdicts | undefined,
): MaybePromise<Grant> {
  if (ucwid !== undefined && !isUcwid(ucwid)) throw new TmdError('INVALID', `ucwid must be ${UCWID_RULE}.`);
  const secret = token ?? (session || undefined);
  if (secret !== undefined && own.has(secret)) return requireNamed(own.identify(secret, ucwid), ucwid);

  const accept = (grant: Grant): Grant => {
    own.requireUnreserved(grant);
    return requireNamed(grant, ucwid);
  };
  if (verdicts && secret !== undefined) {
    if (secret.length > MAX_SECRET_LENGTH)
      throw new TmdError('UNAUTHORIZED', `A session or token may have ${MAX_SECRET_LENGTH} characters.`);
    const verdict = verdicts.of(secret, ucwid);
    return verdict instanceof Promise ? verdict.then(accept) : accept(verdict);
  }
  if (token !== undefined) throw new TmdError('UNAUTHORIZED', 'The token is not valid.');
  if (ucwid === undefined) return { ucwid: '', role: 'guest' };
  if (verdicts) throw new TmdError('UNAUTHORIZED', 'A ucwid needs its session or token beside it.');
  return accept({ ucwid, role: 'member' });
}
