import { TmdError } from './errors.js';
import type { Change, Entry, Identity, Role } from './model.js';

export const ROLES = ['guest', 'member', 'moderator', 'admin'] as const;
const RANK: Record<Role, number> = { guest: 0, member: 1, moderator: 2, admin: 3 };

export function hasRole(who: Identity, least: Role): boolean {
  return RANK[who.role] >= RANK[least];
}

/** `action` completes the sentence "It takes the role member to …". */
export function requireRole(who: Identity, least: Role, action: string): void {
  if (hasRole(who, least)) return;
  if (who.role === 'guest') {
    throw new TmdError('UNAUTHORIZED', `It takes the role ${least} to ${action}. Send your credentials.`);
  }
  throw new TmdError('FORBIDDEN', `It takes the role ${least} to ${action}, and yours is ${who.role}.`);
}

/** Owners and moderators see all of an entry. Everyone else sees its public form, once it is published. */
export function isInsider(who: Identity, entry: Entry): boolean {
  return hasRole(who, 'moderator') || (who.ucwid !== '' && who.ucwid === entry.ucwid);
}

/** A change as storage hands it on, for both audiences. */
export interface FeedChange {
  change: Change;
  /** The data topic, by its default name, whose request made the change. */
  topic: string;
  /** What outsiders get. Absent: the same. Null: nothing. */
  outside?: Change | null;
  /** The stream is optimistic, but no relay has sent this ahead: it was planned, say, or imported. */
  unrelayed?: boolean;
}

export function changeFor(who: Identity, { change, outside }: FeedChange): Change | null {
  return outside === undefined || isInsider(who, change.entry) ? change : outside;
}
