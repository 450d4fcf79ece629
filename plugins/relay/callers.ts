import {
  type Credentials,
  type Fields,
  type Grant,
  type Identity,
  isName,
  isObject,
  type MaybePromise,
  ROLES,
  type Session,
  TmdError,
} from '../../core/index.js';
import type { Connection } from './connection.js';
import type { TimeManagedData } from './time-managed-data.js';

function optionalText(value: unknown, field: string): string | undefined {
  if (value == null || value === '') return undefined;
  if (typeof value !== 'string') throw new TmdError('INVALID', `${field}: must be text.`);
  return value;
}

/** The credentials that a message carries itself, if any. Only `auth` carries a token. */
export function credentialsIn(message: Fields): Credentials | undefined {
  const ucwid = optionalText(message.ucwid, 'ucwid');
  const session = optionalText(message.session, 'session');
  const token = message._ps_op === 'auth' ? optionalText(message.token, 'token') : undefined;
  return ucwid === undefined && session === undefined && token === undefined
    ? undefined
    : { token, ucwid, session };
}

const TOKEN_FIELDS = ['token', 'guest_token'];

/**
 * A copy of the message that others may see: no credentials, and nothing that was meant for the relay. A field
 * named `token` may be the application's own, so it goes only if it holds the sender's `token` or session.
 */
export function withoutSecrets(
  { _ps_op, _response_id, ...message }: Fields,
  token: string | undefined,
  bodyField = 'slot_req',
): Fields {
  const secrets = [token, message.session];
  for (const part of [message, message.slot_req, message[bodyField]]) {
    if (!isObject(part)) continue;
    if (part.session !== undefined) delete part.session;
    for (const field of TOKEN_FIELDS)
      if (part[field] != null && secrets.includes(part[field])) delete part[field];
  }
  return message;
}

/** How long an overridden `session_check` is believed when it just says yes. */
const PLAIN_VERDICT_MS = 30_000;

/** Finds out who sends a message. */
export class Callers {
  constructor(
    readonly session: Session,
    private readonly relay: TimeManagedData,
    private readonly clock: () => number,
  ) {}

  async identify(credentials: Credentials): Promise<Grant> {
    if (!this.#needsSessionCheck(credentials)) return this.session.identify(credentials);
    const { token, ucwid, session } = credentials;
    let verdict = await this.relay.session_check(ucwid, token ?? session);
    if (verdict === true && isName(ucwid))
      verdict = { ucwid, role: 'member', until: this.clock() + PLAIN_VERDICT_MS };
    if (!verdict || verdict === true || typeof verdict.ucwid !== 'string' || !ROLES.includes(verdict.role))
      throw new TmdError('UNAUTHORIZED', 'The session is not valid. Sign in again.');
    this.session.requireUnreserved?.(verdict);
    return verdict;
  }

  async newGuest(): Promise<Identity & { guest_token: string }> {
    const guest_token = this.session.issueGuestToken?.();
    if (!guest_token)
      throw new TmdError('UNAUTHORIZED', 'This server gives out no guest identities. Sign in.');
    const { ucwid, role } = await this.session.identify({ token: guest_token });
    return { ucwid, role, guest_token };
  }

  /** A message's `own` credentials are laid over the connection's. The last verdict is kept while it holds. */
  of(connection: Connection, own: Credentials | undefined): MaybePromise<Grant> {
    const { token, ucwid: shared, session: sharedSession } = connection.credentials;
    const [ucwid, session] = [own?.ucwid ?? shared, own?.session ?? sharedSession];
    const last = connection.verdict;
    const isSame =
      last &&
      last.credentials.token === token &&
      last.credentials.ucwid === ucwid &&
      last.credentials.session === session;
    if (isSame && (last.grant.until === undefined || this.clock() < last.grant.until)) return last.grant;
    return this.#check(connection, { token, ucwid, session }, own);
  }

  /** A session that is sent as a token must not slip past an overridden `session_check`. */
  #needsSessionCheck({ token, ucwid, session }: Credentials): boolean {
    const secret = token ?? session;
    if (secret === undefined) return ucwid !== undefined;
    if (token !== undefined && this.session.trusting) return false;
    return !(this.session.isOwnToken?.(secret) ?? token !== undefined);
  }

  async #check(connection: Connection, credentials: Credentials, own?: Credentials): Promise<Grant> {
    const grant = await this.identify(credentials).catch((error) => {
      // The connection's token may be a guest's, or have expired. A message with its own session needs none.
      const isRefusal = TmdError.is(error, 'FORBIDDEN') || TmdError.is(error, 'UNAUTHORIZED');
      if (!isRefusal || credentials.token === undefined || own?.session === undefined) throw error;
      return this.identify(own);
    });
    connection.verdict = { grant, credentials };
    return grant;
  }
}
