import type { ErrorCode, Fields } from '../../core/index.js';

/** How one version of InfluxDB's write API differs from the other. */
export interface Dialect {
  url: string;
  /** The query parameter that names the stream. */
  target: string;
  /** The logger's name of each unit. */
  precisions: Map<string, string>;
  /** A line that cannot be read leaves the others to be stored. */
  partial: boolean;
  /** `Authorization: Token` holds `user:token`, and not the token alone. */
  namesUser: boolean;
  /** For a write of which some lines were refused. */
  partialStatus: number;
  /** Where it is not the code's own. */
  statuses: Partial<Record<ErrorCode, number>>;
  errorBody(status: number, message: string): Fields;
}

const V2_CODES: Record<number, string> = {
  400: 'invalid',
  401: 'unauthorized',
  403: 'forbidden',
  404: 'not found',
  409: 'conflict',
  413: 'request too large',
  422: 'unprocessable entity',
  429: 'too many requests',
  503: 'unavailable',
};

export const V1: Dialect = {
  url: '/write',
  target: 'db',
  precisions: new Map(
    Object.entries({ n: 'ns', ns: 'ns', u: 'us', us: 'us', ms: 'ms', s: 's', m: 'm', h: 'h' }),
  ),
  partial: true,
  namesUser: true,
  partialStatus: 400,
  // Telegraf drops a batch on any 4xx.
  statuses: { RATE_LIMITED: 503 },
  errorBody: (_status, message) => ({ error: message }),
};

export const V2: Dialect = {
  url: '/api/v2/write',
  target: 'bucket',
  precisions: new Map(['ns', 'us', 'ms', 's'].map((unit) => [unit, unit])),
  partial: false,
  namesUser: false,
  partialStatus: 422,
  statuses: {},
  errorBody: (status, message) => ({ code: V2_CODES[status] ?? 'internal error', message }),
};
