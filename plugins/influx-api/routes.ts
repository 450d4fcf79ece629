import type { FastifyError, FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import {
  type Body,
  bodyOf,
  type Bus,
  type Fields,
  type Identity,
  type ImportReport,
  type Relay,
  TmdError,
} from '../../core/index.js';
import { type Dialect, V1 } from './dialects.js';
import { callerOf, parameter, precisionOf, streamOf } from './request.js';

const LISTED_LINES = 5;
const MAX_FORM_BYTES = 16_384;
const CREATE_DATABASE = /^create\s+database\s+(?:"([^"]+)"|([^\s";]+))(?:\s+with\s[^;]*|\s*);?$/i;

function refuse(reply: FastifyReply, dialect: Dialect, status: number, message: string): FastifyReply {
  if (status === 429 || status === 503) reply.header('retry-after', 1);
  // Some clients send their password only once they are asked for it.
  if (status === 401) reply.header('www-authenticate', 'Basic realm="time-managed-data"');
  return reply.code(status).send(dialect.errorBody(status, message));
}

/** Writers look for the words "partial write", and then do not send the batch again. */
function describePartial({ rejected, rejected_count }: ImportReport): string {
  const lines = rejected.slice(0, LISTED_LINES).map(({ line, message }) => `line ${line}: ${message}`);
  return `partial write: ${lines.join(' ')} dropped=${rejected_count}`;
}

async function formOf(request: FastifyRequest): Promise<URLSearchParams> {
  let form = Buffer.alloc(0);
  for await (const chunk of bodyOf(request)) {
    form = Buffer.concat([form, chunk]);
    if (form.length > MAX_FORM_BYTES)
      throw new TmdError('TOO_LARGE', `The body is larger than ${MAX_FORM_BYTES} bytes.`);
  }
  return new URLSearchParams(form.toString());
}

/** Adds the routes of one version, with its form of errors, to a scope of their own. */
export function mountDialect(app: FastifyInstance, dialect: Dialect, relay: Relay, bus: Bus): void {
  async function admit(request: FastifyRequest): Promise<Identity> {
    const { ucwid, role } = await relay.admit(callerOf(request, dialect), request.ip);
    return { ucwid, role };
  }

  async function write(who: Identity, stream: string, query: Fields, body?: Body): Promise<ImportReport> {
    const args = { method: 'POST', path: ['write'], query, body };
    return ((await bus.call({ op: 'route', stream, who, args })) as { json: ImportReport }).json;
  }

  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', async () => undefined);
  app.setErrorHandler<FastifyError>((error, request, reply) => {
    if (!TmdError.is(error) && (error.statusCode ?? 500) < 500)
      return refuse(reply, dialect, 400, error.message);
    const { code, status, message } = TmdError.from(error, request.log);
    return refuse(reply, dialect, dialect.statuses[code] ?? status, message);
  });

  app.post(dialect.url, async (request, reply) => {
    const who = await admit(request);
    const query = { precision: precisionOf(request, dialect), partial: dialect.partial };
    const report = await write(who, streamOf(request, dialect), query, bodyOf(request));
    if (report.rejected_count === 0) return reply.code(204).send();
    return refuse(reply, dialect, dialect.partialStatus, describePartial(report));
  });
  if (dialect !== V1) return;

  app.route({
    method: ['GET', 'POST'],
    url: '/query',
    async handler(request) {
      const who = await admit(request);
      const statement = parameter(request, 'q') ?? (await formOf(request)).get('q') ?? '';
      const [, quoted, bare] = CREATE_DATABASE.exec(statement.trim()) ?? [];
      const stream = quoted ?? bare;
      if (stream === undefined) {
        throw new TmdError(
          'INVALID',
          'q: only CREATE DATABASE is understood. Read samples at /v1/streams/NAME/series.',
        );
      }
      // Streams are the admin's to define. An empty write tells whether this one will take the caller's samples.
      await write(who, stream, {});
      return { results: [{ statement_id: 0 }] };
    },
  });
}
