import { type AgendaRoute, type Body, TmdError } from '../../../core/index.js';
import { type Unit, UNITS } from '../instant.js';
import type { LoggerOptions } from '../options.js';
import type { Part } from './parser.js';
import { emptyReport, readParts, storePart } from './parts.js';

/** Of the unpacked body. InfluxDB has the same default, so its writers stay below it. */
const MAX_BODY_BYTES = 25_000_000;
/** Of all the bodies that this process holds at once. */
const MAX_HELD_BYTES = 8 * MAX_BODY_BYTES;
let heldBytes = 0;

export const PRECISION = {
  enum: Object.keys(UNITS),
  default: 'ns',
  description: 'The unit of the timestamps.',
};

/** The whole body comes first, so that one which is too large or breaks off stores nothing. */
async function withBody<T>(body: Body, work: (chunks: Uint8Array[]) => Promise<T>): Promise<T> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  try {
    for await (const chunk of body) {
      bytes += chunk.length;
      heldBytes += chunk.length;
      if (bytes > MAX_BODY_BYTES) {
        throw new TmdError(
          'TOO_LARGE',
          `The body is larger than ${MAX_BODY_BYTES} bytes, unpacked. Send smaller batches, or import the file.`,
        );
      }
      if (heldBytes > MAX_HELD_BYTES)
        throw new TmdError('UNAVAILABLE', 'Too many large writes are under way. Try again.');
      chunks.push(chunk);
    }
    return await work(chunks);
  } finally {
    heldBytes -= bytes;
  }
}

/** Throws for the first line that cannot be read. Several parts are read again, since they outweigh their text. */
async function checked(read: () => AsyncIterable<Part>): Promise<AsyncIterable<Part> | Part[]> {
  let only: Part[] | undefined;
  let count = 0;
  for await (const part of read()) {
    const [fault] = part.bad;
    if (fault) {
      const { line, message } = fault;
      throw new TmdError('INVALID', `line ${line}: ${message} Nothing was stored.`, { line });
    }
    only = count++ === 0 ? [part] : undefined;
  }
  return only ?? read();
}

export const WRITE: AgendaRoute<LoggerOptions> = {
  method: 'POST',
  path: 'write',
  summary: 'Write samples in line protocol',
  upload: true,
  query: {
    precision: PRECISION,
    partial: {
      type: 'boolean',
      default: false,
      description: 'A line that cannot be read is listed as rejected, and does not refuse the others.',
    },
  },
  handle: (space, { query, body }) =>
    withBody(body, async (chunks) => {
      const read = (): AsyncIterable<Part> => readParts(chunks, query.precision as Unit, space.now);
      const report = emptyReport();
      for await (const part of query.partial ? read() : await checked(read))
        await storePart(space, part, report);
      return { ...report };
    }),
};
