import {
  type Credentials,
  type Fields,
  type Grant,
  type Identity,
  isName,
  isObject,
  type MaybePromise,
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

/**
 * A copy of the message that others may see: no credentials, and nothing that was meant for the relay. A field
 * named `token` may be the application's own, so it goes only if it holds the sender's `token`.
 */
export function withoutSecrets({ _ps_op, _response_id, ...message }: Fields, token?: string): Fields {
  for (const part of [message, message.slot_req]) {
    if (!isObject(part)) continue;
    if (part.session !== undefined) delete part.session;
    if (token !== undefined && part.token === token) delete part.token;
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
    const { token, ucwid, session } = credentials;
    if (token !== undefined || (ucwid ?? session) === undefined) return this.session.identify(credentials);
    const verdict = await this.relay.session_check(ucwid, session);
    if (verdict && typeof verdict === 'object') return verdict;
    if (!verdict || !isName(ucwid))
      throw new TmdError('UNAUTHORIZED', 'The session is not valid. Sign in again.');
    return { ucwid, role: 'member', until: this.clock() + PLAIN_VERDICT_MS };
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
    return this.#check(connection, { token, ucwid, session });
  }

  async #check(connection: Connection, credentials: Credentials): Promise<Grant> {
    const grant = await this.identify(credentials);
    connection.verdict = { grant, credentials };
    return grant;
  }
}
