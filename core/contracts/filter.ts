import type { Entry, Identity, MaybePromise } from '../model.js';
import type { StreamContext } from './agenda.js';

/** `hold` leaves the entry for a moderator. `accept` publishes it even under manual approval, unless held. */
export type Verdict = 'accept' | 'hold' | undefined;

/**
 * Looks at each new or edited entry, after its agenda and before the commit. It refuses the request by
 * throwing a `TmdError`. Imports pass no filter.
 */
export type Filter = (
  entry: Entry,
  context: { stream: StreamContext; who: Identity },
) => MaybePromise<Verdict>;
