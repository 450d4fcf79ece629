import type { Identity, Role } from '../../../../core/client/index.js';

export * from '../../../../core/client/index.js';

export const CHAT = 'chat-log';
export const BOOKING = 'meeting-claims';
export const LOGGER = 'data-logger';

export const ROLES: Role[] = ['guest', 'member', 'moderator', 'admin'];

/** The server's address, with any path prefix and a slash at the end. */
export const BASE = new URL('.', location.href).href;

export interface ServerInfo {
  version: string;
  sign_in: 'name' | 'token';
  topics: Record<string, string>;
}

export function hasRole({ role }: Identity, least: Role): boolean {
  return ROLES.indexOf(role) >= ROLES.indexOf(least);
}

/** An HTTP path below a stream. */
export function pathOf(stream: string, ...steps: string[]): string {
  return `/v1/streams/${[stream, ...steps].map(encodeURIComponent).join('/')}`;
}

/** `crypto.randomUUID` is missing on pages that are served without TLS. */
export function randomId(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(12));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}
