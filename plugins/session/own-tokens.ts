import { createHmac, randomBytes } from 'node:crypto';
import {
  durationMs,
  type Grant,
  type Identity,
  keptSecret,
  isSameSecret,
  TmdError,
} from '../../core/index.js';
import type { Context } from './config.js';

const ADMIN_UCWID = 'admin';
const GUEST_UCWID_PREFIX = 'guest:';
const GUEST_TOKEN_PREFIX = 'tmd-guest.';
const GUEST_KEY_FILE = 'guest-key';

/** The tokens that the server judges itself, in every mode: the admin's and the guests'. */
export class OwnTokens {
  readonly #adminToken: string;
  readonly #guestKey: string;

  constructor(private readonly context: Context) {
    const { config, settings } = context;
    this.#adminToken = settings.admin_token;
    this.#guestKey = config.guest_secret ?? keptSecret(settings.data_dir, GUEST_KEY_FILE);
  }

  has(token: string): boolean {
    return token.startsWith(GUEST_TOKEN_PREFIX) || this.#isAdmin(token);
  }

  /** Only the admin takes on the `ucwid` that is asked for. */
  identify(token: string, ucwid: string | undefined): Grant {
    if (this.#isAdmin(token)) return { ucwid: ucwid ?? ADMIN_UCWID, role: 'admin' };
    const [, id = '', until = ''] = token.split('.');
    if (!isSameSecret(token, this.#guestToken(id, until)))
      throw new TmdError('UNAUTHORIZED', 'The guest token is not valid. Ask for a new one.');
    if (Number(until) <= this.context.clock())
      throw new TmdError('UNAUTHORIZED', 'The guest token has expired. Ask for a new one.');
    return { ucwid: GUEST_UCWID_PREFIX + id, role: 'guest', until: Number(until) };
  }

  issueGuest(): string {
    const until = Math.floor(this.context.clock() + durationMs(this.context.config.guest_lifetime));
    return this.#guestToken(randomBytes(12).toString('base64url'), String(until));
  }

  /** Whoever had one of these names would own what a guest or the admin has made. */
  requireUnreserved({ ucwid, role }: Identity): void {
    if (ucwid.startsWith(GUEST_UCWID_PREFIX))
      throw new TmdError(
        'FORBIDDEN',
        `A name that starts with "${GUEST_UCWID_PREFIX}" takes its guest token.`,
      );
    if (ucwid === ADMIN_UCWID && role !== 'admin' && this.context.config.mode !== 'open')
      throw new TmdError('FORBIDDEN', `The name "${ADMIN_UCWID}" takes the role admin.`);
  }

  #isAdmin(token: string): boolean {
    return isSameSecret(token, this.#adminToken);
  }

  #guestToken(id: string, until: string): string {
    const signed = `${GUEST_TOKEN_PREFIX}${id}.${until}`;
    return `${signed}.${createHmac('sha256', this.#guestKey).update(signed).digest('base64url')}`;
  }
}
