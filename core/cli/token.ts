import { SignJWT } from 'jose';
import { StartError } from '../errors.js';
import type { Role } from '../model.js';
import { isName } from '../protocol.js';
import { durationMs } from '../time/duration.js';
import { type ConfigFlags, loadConfig } from './load.js';

const MAX_UCWID_LENGTH = 128;

interface TokenFlags extends ConfigFlags {
  role: Role;
  expires: string;
}

/** The options of the session plugin that a token has to agree with. */
interface Signing {
  mode?: string;
  secret?: string;
  issuer?: string;
  audience?: string;
  role_claim?: string;
}

function whyNoSecret(mode: string | undefined): string {
  if (mode === 'jwt')
    return 'plugins.session has public keys and no secret, so only their issuer can make a token.';
  const now = mode
    ? `The session mode is "${mode}", which has no secret`
    : 'This config has no session secret';
  return `${now} to sign with. Set plugins.session to {"mode": "jwt", "secret": "\${TMD_JWT_SECRET}"}.`;
}

/** Prints the token alone, so that a script can capture it. */
export async function token(ucwid: string, { role, expires, ...flags }: TokenFlags): Promise<void> {
  const seconds = Math.floor(durationMs(expires) / 1000);
  if (!(seconds >= 1)) throw new StartError('--expires: give a duration of 1s or more, such as 15m or 30d.');
  if (!isName(ucwid) || ucwid.length > MAX_UCWID_LENGTH)
    throw new StartError(`The ucwid must be text of 1 to ${MAX_UCWID_LENGTH} characters.`);
  if (ucwid.startsWith('guest:') || (ucwid === 'admin' && role !== 'admin'))
    throw new StartError('The name "admin" takes --role admin, and "guest:" starts the names of guests.');
  const { plugins } = await loadConfig(flags);
  const signing: Signing = plugins.find(({ plugin }) => plugin.name === 'session')?.config ?? {};
  const { mode, secret, issuer: iss, audience: aud, role_claim = 'role' } = signing;
  if (!secret) throw new StartError(whyNoSecret(mode));
  const iat = Math.floor(Date.now() / 1000);
  const jwt = new SignJWT({ [role_claim]: role, sub: ucwid, iss, aud, iat, exp: iat + seconds });
  console.log(await jwt.setProtectedHeader({ alg: 'HS256', typ: 'JWT' }).sign(Buffer.from(secret)));
}
