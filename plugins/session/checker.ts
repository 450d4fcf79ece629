import { type Fields, type Grant, isName, type Role, ROLES, TmdError } from '../../core/index.js';

const MAX_UCWID_LENGTH = 128;
export const UCWID_RULE = `text of 1 to ${MAX_UCWID_LENGTH} characters`;
/** The most that is read of a session service's answer. */
export const MAX_ANSWER_BYTES = 16_384;

/** What a mode does: it finds out whom a session or a token belongs to. */
export interface Checker {
  /**
   * Set when a check costs more than a read of the key-value store, so that verdicts are kept there. It names
   * the authority: servers share verdicts only if they ask the same one.
   */
  readonly authority?: unknown;
  /**
   * `until` is when the session itself ends. A `TmdError` is a refusal. Any other throw means that the checker
   * cannot tell, and its message is logged, so it must not quote the secret or an answer.
   */
  check(secret: string, ucwid: string | undefined, signal: AbortSignal): Promise<Grant>;
}

export function isUcwid(value: unknown): value is string {
  return isName(value) && value.length <= MAX_UCWID_LENGTH;
}

export function invalidSession(): TmdError {
  return new TmdError('UNAUTHORIZED', 'The session is not valid. Sign in again.');
}

export function expiredSession(): TmdError {
  return new TmdError('UNAUTHORIZED', 'The credentials have expired. Sign in again.');
}

/** Reads `{ucwid, role, expires}`, as a token, a record or a service gives it. */
export function grantOf({ ucwid, role, expires }: Fields): Grant {
  const refuse = (fault: string): TmdError =>
    new TmdError('UNAUTHORIZED', `The credentials cannot be used: ${fault}.`);
  if (!isUcwid(ucwid)) throw refuse(`they must name a user, in ${UCWID_RULE}`);
  if (role != null && !ROLES.includes(role as Role))
    throw refuse(`their role must be one of ${ROLES.join(', ')}`);
  if (expires != null && typeof expires !== 'number')
    throw refuse('their expiry must be in epoch milliseconds');
  return { ucwid, role: (role as Role | null) ?? 'member', until: expires ?? undefined };
}

/** The question that the `http` and `relay` modes put to a service. */
export function sessionCheck(ucwid: string | undefined, session: string): Fields {
  return { ucwid, session, action: 'session-check' };
}

/** Only an outright `"status": "OK"` is a pass. */
export function readAnswer(answer: Fields, ucwid: string | undefined): Grant {
  if (answer.status === undefined) throw new Error('its answer has no "status"');
  if (answer.status !== 'OK') throw invalidSession();
  return grantOf({ ...answer, ucwid: answer.ucwid ?? ucwid });
}
