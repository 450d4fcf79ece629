import { TextDecoder } from 'node:util';
import type { Body } from '../contracts/operations.js';
import { TmdError } from '../errors.js';
import type { InputOptions } from './options.js';

const SNIFFED_BYTES = 64;

/** By a file's first bytes, in hex. */
const UNREADABLE: [start: RegExp, message: string][] = [
  [/^1f8b/, 'The file is packed with gzip. Unpack it, or send it with "Content-Encoding: gzip".'],
  [/^(?:504b0304|d0cf11e0)/, 'The file is a workbook or an archive. Save its table as CSV.'],
  [/^(?:fffe0000|0000feff)/, 'The file is in the encoding UTF-32. Save it as UTF-8.'],
];
const BYTE_ORDER_MARKS = { efbbbf: 'utf-8', fffe: 'utf-16le', feff: 'utf-16be' };

/** Digits, separators and line ends have a zero byte in UTF-16, which no other text has. */
function unmarkedUtf16(head: Buffer): string | undefined {
  const zerosAt = (parity: number): number => head.filter((byte, at) => !byte && at % 2 === parity).length;
  const lead = zerosAt(1) - zerosAt(0);
  if (Math.abs(lead) <= head.length / 16) return undefined;
  return lead > 0 ? 'utf-16le' : 'utf-16be';
}

function knownEncoding(label: string): string {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw new TmdError(
      'INVALID',
      `encoding: ${JSON.stringify(label.slice(0, 40))} is not known. Give a name such as utf-8, windows-1252 or shift_jis.`,
    );
  }
}

function encodingOf(head: Buffer, { encoding, content_type = '' }: InputOptions): string {
  const start = head.toString('hex', 0, 4);
  const refusal = UNREADABLE.find(([pattern]) => pattern.test(start));
  if (refusal) throw new TmdError('INVALID', refusal[1]);
  const chosen = encoding && knownEncoding(encoding);
  const marked = Object.entries(BYTE_ORDER_MARKS).find(([mark]) => start.startsWith(mark))?.[1];
  const charset = /;\s*charset="?([^\s";]+)/i.exec(content_type)?.[1];
  return marked || chosen || unmarkedUtf16(head) || knownEncoding(charset ?? 'utf-8');
}

/** The same bytes, with a first chunk that is long enough to tell the encoding by. */
async function* withHead(body: Body): AsyncGenerator<Buffer> {
  let head: Buffer | undefined = Buffer.alloc(0);
  for await (const chunk of body) {
    const bytes: Buffer = Buffer.concat(head ? [head, chunk] : [chunk]);
    head = head && bytes.length < SNIFFED_BYTES ? bytes : undefined;
    if (!head) yield bytes;
  }
  if (head) yield head;
}

/** Thrown behind the last text that could be decoded, so that its reader knows the line. */
export class UndecodableError extends Error {}

/** Decodes bytes as they come. No byte is ever replaced or dropped. */
export async function* decodeText(body: Body, options: InputOptions): AsyncGenerator<string> {
  let strict: TextDecoder | undefined;
  /** Shows where in a chunk the strict one gave up. */
  let lenient: TextDecoder | undefined;
  for await (const chunk of withHead(body)) {
    strict ??= new TextDecoder(encodingOf(chunk.subarray(0, SNIFFED_BYTES), options), { fatal: true });
    lenient ??= new TextDecoder(strict.encoding);
    // Without `stream`, Node 20 takes windows-1252 for Latin-1, and loses € and curly quotes.
    const text = lenient.decode(chunk, { stream: true });
    const isValid = accepts(strict, chunk);
    yield isValid ? text : text.split('\ufffd', 1)[0]!;
    if (!isValid) throw new UndecodableError(strict.encoding);
  }
  if (strict && !accepts(strict)) throw new UndecodableError(strict.encoding);
}

/** Without a chunk, whether the text may end here. */
function accepts(decoder: TextDecoder, chunk?: Uint8Array): boolean {
  try {
    decoder.decode(chunk, { stream: chunk !== undefined });
    return true;
  } catch {
    return false;
  }
}
