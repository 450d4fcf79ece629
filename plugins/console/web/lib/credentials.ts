import { currentRoute, href } from './route.js';

export interface Credentials {
  ucwid?: string;
  token?: string;
  session?: string;
}

/** Browsers that refuse storage throw at the very mention of it. */
function quietly<Result>(use: () => Result): Result | undefined {
  try {
    return use();
  } catch {
    return undefined;
  }
}

/** Hosts under different path prefixes share one storage. */
const KEY = `tmd ${location.pathname}`;

/** A name is remembered. A token lasts only as long as its tab. */
export function keepCredentials(credentials: Credentials): void {
  quietly(() => {
    if (credentials.token) return sessionStorage.setItem(KEY, JSON.stringify(credentials));
    sessionStorage.removeItem(KEY);
    if (credentials.ucwid) localStorage.setItem(KEY, credentials.ucwid);
    else localStorage.removeItem(KEY);
  });
}

/** Takes a token that an application's link has brought, and clears it from the address. */
export function broughtCredentials(): Credentials | undefined {
  const { steps, query } = currentRoute();
  const { token, ucwid, ...others } = query;
  if (!token) return undefined;
  location.replace(href(steps, others));
  return { token, ucwid };
}

export function keptCredentials(takesNames: boolean): Credentials {
  const inTab = quietly(() => JSON.parse(sessionStorage.getItem(KEY)!) as Credentials | null);
  return inTab ?? { ucwid: (takesNames && quietly(() => localStorage.getItem(KEY))) || undefined };
}
