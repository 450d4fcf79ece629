import { useEffect, useMemo } from 'preact/hooks';
import { BASE, type Client, connect, type Fields, randomId, TmdError } from '../lib/api.js';
import type { Holding } from '../lib/load.js';
import { useSession } from '../lib/session.js';

/** Resolves to the booking's id and, for a visitor, the guest token that opens it. */
type Claim = (fields: Fields, holding: Holding) => Promise<{ id: string; key: string | undefined }>;

/**
 * Makes one booking. A visitor gets a guest identity for it alone, so that its private link opens no other.
 * Trying again after a lost answer repeats the same request, and so cannot book twice.
 */
export function useClaim(stream: string): Claim {
  const { client, me, server } = useSession();
  const attempt = useMemo<{ guest?: Client; key?: string; requestId: string }>(
    () => ({ requestId: randomId() }),
    [],
  );
  useEffect(() => () => attempt.guest?.close(), []);

  function booker(): Client {
    if (me.role !== 'guest') return client;
    if (!attempt.guest) {
      attempt.guest = connect(BASE, { guest: true, topics: server.topics });
      attempt.guest.on('guest_token', (token) => (attempt.key = token));
    }
    return attempt.guest;
  }

  return async (fields, holding) => {
    try {
      const { entry } = await booker()
        .stream(stream)
        .add(fields, { requestId: attempt.requestId, ...holding });
      return { id: entry.id, key: attempt.key };
    } catch (error) {
      if (TmdError.is(error) && error.code !== 'UNAVAILABLE') attempt.requestId = randomId();
      throw error;
    }
  };
}
