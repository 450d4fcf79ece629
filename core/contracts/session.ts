import type { Identity, MaybePromise } from '../model.js';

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
  /** Who the caller is. With no credentials that is a nameless guest; with bad ones it throws a `TmdError`. */
  identify(credentials: Credentials): MaybePromise<Grant>;
}
