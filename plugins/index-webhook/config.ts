import { validateHeaderName, validateHeaderValue } from 'node:http';
import { urlToHttpOptions } from 'node:url';
import { type ConfigOf, durationMs, PUBLISHER_OPTIONS } from '../../core/index.js';
import { keyOf } from './signature.js';

const MIN_KEY_BYTES = 24;
const OWN_HEADERS =
  /^(?:webhook-.*|content-(?:type|length|encoding)|transfer-encoding|connection|expect|upgrade)$/i;

export const SCHEMA = {
  type: 'object',
  required: ['url', 'secret'],
  properties: {
    ...PUBLISHER_OPTIONS,
    url: {
      type: 'string',
      format: 'uri',
      description: 'Where to POST. A user and password in it go as Basic authorization.',
    },
    secret: {
      type: 'string',
      description: 'The signing key: `whsec_` and the output of `openssl rand -base64 32`.',
    },
    ops: {
      type: 'array',
      minItems: 1,
      items: { type: 'string', minLength: 1 },
      description: 'Only these changes, such as `published`, `altered`, `dropped` or `reminder`.',
    },
    backfill: {
      type: 'boolean',
      default: true,
      description: 'Whether a new webhook first gets the entries that are stored already.',
    },
    timeout: {
      type: 'string',
      format: 'duration',
      default: '15s',
      description: 'A receiver that takes longer counts as away.',
    },
    headers: {
      type: 'object',
      default: {},
      additionalProperties: { type: 'string' },
      description: 'Further headers for each request.',
    },
  },
} as const;

export type WebhookConfig = ConfigOf<typeof SCHEMA>;

function succeeds(attempt: () => unknown): boolean {
  try {
    attempt();
    return true;
  } catch {
    return false;
  }
}

/** Any of these values may be a secret, so none is repeated. */
export function check({ url, secret, headers, timeout }: WebhookConfig): [key: string, message: string][] {
  const faults: [string, string][] = [];
  if (!/^https?:$/.test(new URL(url).protocol)) faults.push(['url', 'must begin with http:// or https://.']);
  if (!succeeds(() => urlToHttpOptions(new URL(url))))
    faults.push(['url', 'has a bare % in its user or password. Write it as %25.']);
  if ((keyOf(secret)?.length ?? 0) < MIN_KEY_BYTES) {
    faults.push([
      'secret',
      `must be whsec_ and at least ${MIN_KEY_BYTES} bytes in base64, such as "openssl rand -base64 32" makes.`,
    ]);
  }
  if (durationMs(timeout) === 0 || durationMs(timeout) > durationMs('1h'))
    faults.push(['timeout', 'must lie between 1ms and 1h.']);
  for (const [name, value] of Object.entries(headers)) {
    if (!succeeds(() => validateHeaderName(name)))
      faults.push(['headers', 'has a key that is no header name.']);
    else if (OWN_HEADERS.test(name)) faults.push([`headers.${name}`, 'is set by the webhook. Leave it out.']);
    else if (!succeeds(() => validateHeaderValue(name, value)))
      faults.push([`headers.${name}`, 'has a line break, or another character that a header cannot hold.']);
  }
  return faults;
}
