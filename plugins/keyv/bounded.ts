import type { KeyvStoreAdapter } from 'keyv';
import { TmdError, withDeadline } from '../../core/index.js';

const MAX_UNANSWERED = 10_000;
const CALLS = ['get', 'getMany', 'set', 'setMany', 'has', 'hasMany', 'delete', 'deleteMany'] as const;

type Call = (...args: unknown[]) => Promise<unknown>;

/**
 * Makes an adapter fail when its store does. Left alone, the one for Redis reports a failed read as a missing
 * key, and queues calls without end while it reconnects.
 */
export function bounded(adapter: KeyvStoreAdapter, timeoutMs: number): KeyvStoreAdapter {
  if ('throwOnErrors' in adapter) adapter.throwOnErrors = true;
  const silent = (): TmdError =>
    new TmdError('UNAVAILABLE', 'The key-value store does not answer. Check it, and plugins.keyv.url.');
  const calls = adapter as unknown as Record<string, Call | undefined>;
  let unanswered = 0;
  for (const name of CALLS) {
    const call = calls[name]?.bind(adapter);
    if (!call) continue;
    calls[name] = async (...args) => {
      if (unanswered >= MAX_UNANSWERED) throw silent();
      const answer = Promise.resolve(call(...args)).finally(() => unanswered--);
      unanswered++;
      return withDeadline(answer, timeoutMs, silent);
    };
  }
  return adapter;
}

/** An orderly disconnect waits for queued calls, which a store that is away never answers. */
export async function disconnect(adapter: KeyvStoreAdapter, timeoutMs: number): Promise<void> {
  const { client } = adapter as { client?: { isReady?: boolean; destroy?(): void } };
  if (client?.isReady === false) return client.destroy?.();
  try {
    await withDeadline(adapter.disconnect?.(), timeoutMs, () => new Error('late'));
  } catch {
    client?.destroy?.();
  }
}
