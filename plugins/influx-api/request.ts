import type { FastifyRequest } from 'fastify';
import { type Credentials, credentialsOf, type Fields, TmdError } from '../../core/index.js';
import type { Dialect } from './dialects.js';

/** As in InfluxDB, the first of several counts, and an empty one is absent. */
export function parameter({ query }: FastifyRequest, name: string): string | undefined {
  return ([(query as Fields)[name]].flat()[0] as string | undefined) || undefined;
}

/** A token says who its holder is, so the user name beside it is whatever the writer insists on sending. */
function signIn(user: string | undefined, password: string | undefined): Credentials {
  return password ? { token: password } : { ucwid: user || undefined };
}

function fromPair(pair: string): Credentials {
  const colon = pair.indexOf(':');
  return colon < 0 ? signIn(pair, undefined) : signIn(pair.slice(0, colon), pair.slice(colon + 1));
}

/** InfluxDB's ways to sign in, and then the server's own. */
export function callerOf(request: FastifyRequest, { namesUser }: Dialect): Credentials {
  const { authorization = '' } = request.headers;
  const [, scheme = '', value = ''] = /^(\S*) *(.*)$/.exec(authorization) ?? [];
  switch (scheme.toLowerCase()) {
    case 'basic':
      return fromPair(Buffer.from(value, 'base64').toString());
    case 'token':
      return (namesUser ? value.includes(':') : value.endsWith(':'))
        ? fromPair(value)
        : signIn(undefined, value);
    case 'bearer':
      return credentialsOf(request);
    case '': {
      const [user, password] = [parameter(request, 'u'), parameter(request, 'p')];
      return user || password ? signIn(user, password) : credentialsOf(request);
    }
    default:
      throw new TmdError('UNAUTHORIZED', 'The Authorization header must begin with Token, Basic or Bearer.');
  }
}

/** A bucket may be written `database/retention-policy`. */
export function streamOf(request: FastifyRequest, { target }: Dialect): string {
  const stream = parameter(request, target)?.split('/')[0];
  if (!stream)
    throw new TmdError('INVALID', `${target}: is required. Give the name of a data-logger stream.`);
  return stream;
}

export function precisionOf(request: FastifyRequest, { precisions }: Dialect): string {
  const unit = precisions.get(parameter(request, 'precision') ?? 'ns');
  if (!unit) throw new TmdError('INVALID', `precision: must be one of ${[...precisions.keys()].join(', ')}.`);
  return unit;
}
