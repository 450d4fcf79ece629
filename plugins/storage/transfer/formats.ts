import { validate } from '../../../core/index.js';
import { CSV } from './csv.js';
import type { Format } from './format.js';
import { NDJSON } from './ndjson.js';

/** By name, which is also the extension of an exported file. */
const FORMATS: Record<string, Format> = { ndjson: NDJSON, csv: CSV };
const DEFAULT_FORMAT = 'ndjson';
const CHOICE = { type: 'object', properties: { format: { enum: Object.keys(FORMATS) } } };

/** A content type that names no format is passed over, because `curl -d` sends one by itself. */
export function chooseFormat(given: string | undefined, content_type = ''): Format & { name: string } {
  const type = content_type.split(';')[0]!.trim().toLowerCase();
  const typed = Object.keys(FORMATS).find((name) => FORMATS[name]!.content_types.includes(type));
  const name = given?.toLowerCase() ?? typed ?? DEFAULT_FORMAT;
  validate(CHOICE, { format: name });
  return { ...FORMATS[name]!, name };
}
