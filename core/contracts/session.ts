import type { Fields, Identity, MaybePromise } from '../model.js';

/** What a caller presents. Never log, store or forward it. */
export interface Credentials {
  token?: string;
  ucwid?: string;
  session?: string;
}

export interface Grant extends Identity {
  /** When the credentials must be checked again. Absent: they hold for good. */
  until?: number;
}

export interface Session {
  /** Names are taken at their word, so being a member proves nothing. */
  readonly trusting: boolean;
  /**
   * Who the caller is. With no credentials that is a nameless guest. Throws `UNAUTHORIZED` for bad ones,
   * `FORBIDDEN` for a `ucwid` that is not theirs, and `UNAVAILABLE` when it cannot tell.
   */
  identify(credentials: Credentials): MaybePromise<Grant>;
  /**
   * True for a token that the server itself gave out. Any other is judged as a session, by the relay's
   * `session_check`. Without this method, every token goes straight to `identify`.
   */
  isOwnToken?(token: string): boolean;
  /** Throws `FORBIDDEN` for a name that only such a token can prove, whatever `session_check` says. */
  requireUnreserved?(who: Identity): void;
  /** A token for a new guest, which `identify` will know from then on. Without it, nameless guests cannot write. */
  issueGuestToken?(): string;
  /** The session service of the `relay` mode. The relay connects it, in `init_session_management`. */
  readonly manager?: { conf: Fields; connect(conf: Fields): MaybePromise<void> };
}
