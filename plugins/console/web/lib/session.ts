import { createContext } from 'preact';
import { useContext } from 'preact/hooks';
import type { Client, Identity, ServerInfo, Status } from './api.js';
import type { Credentials } from './credentials.js';

export interface Session {
  server: ServerInfo;
  client: Client;
  me: Identity;
  status: Status;
  /** Counts the returns from being offline, after which anything may have changed. */
  reconnects: number;
  /** Why the last credentials were given up. */
  refusal: string | undefined;
  /** Rejects, and changes nothing, if the server refuses them. No credentials sign out. */
  signIn(credentials: Credentials, refusal?: string): Promise<void>;
}

export const SessionContext = createContext<Session>(undefined as never);

export function useSession(): Session {
  return useContext(SessionContext);
}
