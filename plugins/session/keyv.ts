import { createHash } from 'node:crypto';
import { isObject } from '../../core/index.js';
import { type Checker, grantOf, invalidSession } from './checker.js';
import type { Context } from './config.js';

/** A record's key is the hash of its session, so that a copy of the store signs nobody in. */
export function keyvChecker({ config, use }: Context): Checker {
  const sessions = use('kv').open<unknown>(config.namespace ?? 'sessions');
  return {
    async check(secret) {
      const record = await sessions.get(createHash('sha256').update(secret).digest('hex'), { raw: true });
      if (!record || !isObject(record.value)) throw invalidSession();
      const grant = grantOf(record.value);
      return { ...grant, until: Math.min(grant.until ?? Infinity, record.expires ?? Infinity) };
    },
  };
}
