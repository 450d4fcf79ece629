import { type AgendaKind, validate } from '../../../core/index.js';
import { CSV } from './csv.js';
import type { Format } from './format.js';
import { NDJSON } from './ndjson.js';

/** The formats that the entries of any agenda have. By name, which is also the extension of an exported file. */
export const ENTRY_FORMATS: Record<string, Format> = { ndjson: NDJSON, csv: CSV };
const DEFAULT_FORMAT = 'ndjson';

const choices = new Map<string, object>();

/** One schema for each set of names, since each is compiled and kept. */
function choiceOf(names: string[]): object {
  if (!choices.has(names.join())) choices.set(names.join(), { properties: { format: { enum: names } } });
  return choices.get(names.join())!;
}

/**
 * An agenda's own format wins over the general one of the same name. A content type that names no format is
 * passed over, because `curl -d` sends one by itself.
 */
export function chooseFormat(
  kind: AgendaKind,
  use: 'import' | 'export',
  given: string | undefined,
  content_type = '',
): { name: string; content_type: string } {
  const own = Object.entries(kind.formats ?? {}).filter(([, format]) => format[use]);
  const formats = new Map<string, { content_types: string[] }>([...Object.entries(ENTRY_FORMATS), ...own]);
  const type = content_type.split(';')[0]!.trim().toLowerCase();
  const typed = [...formats].find(([, { content_types }]) => content_types.includes(type))?.[0];
  const name = given?.toLowerCase() ?? typed ?? DEFAULT_FORMAT;
  validate(choiceOf([...formats.keys()]), { format: name });
  return { name, content_type: `${formats.get(name)!.content_types[0]}; charset=utf-8` };
}
