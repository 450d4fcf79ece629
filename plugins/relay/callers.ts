import {
  type Credentials,
  type Fields,
  type Grant,
  type MaybePromise,
  type Session,
  TmdError,
} from '../../core/index.js';
import type { Connection } from './connection.js';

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

/** A copy of the message that others may see: no credentials, and nothing that was meant for the relay. */
export function withoutSecrets({ _ps_op, _response_id, session, ...message }: Fields): Fields {
  const { slot_req } = message;
  if (typeof slot_req === 'object' && slot_req !== null && 'session' in slot_req) delete slot_req.session;
  return message;
}

/** Finds out who sends a message. */
export class Callers {
  constructor(
    private readonly session: Session,
    private readonly clock: () => number,
  ) {}

  identify(credentials: Credentials): MaybePromise<Grant> {
    return this.session.identify(credentials);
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
