import { TmdError } from '../../core/index.js';
import type { Phrase, Position } from './messages.js';
import { GAP, wordsOf } from './words.js';

const MAX_WORDS = 64;
/** FTS5 gathers all that a prefix matches before its first row, and cannot be stopped meanwhile. */
const MAX_PREFIXES = 4;

/** A quote that is never closed runs to the end. Two dashes start a word such as `--force`, and exclude nothing. */
const PART = /(-(?!-))?(["“”„][^"“”„]*["“”„]?\*?|[^\s"“”„]+)/g;

/** Any text is a query. Only its words reach FTS5, so none of it can be taken for syntax. */
export function parseQuery(q: string): { wanted: Phrase[]; excluded: Phrase[] } {
  const [wanted, excluded]: [Phrase[], Phrase[]] = [[], []];
  for (const [, minus, text] of q.matchAll(PART)) {
    const words = wordsOf(text!);
    if (words.length === 0) continue;
    const isPrefix = /^["“”„]?\*/.test(text!.slice(words.at(-1)!.end));
    (minus ? excluded : wanted).push({ terms: words.map(({ term }) => term), isPrefix });
  }
  const phrases = [...wanted, ...excluded];
  if (phrases.flatMap(({ terms }) => terms).filter((term) => term !== GAP).length > MAX_WORDS)
    throw new TmdError('INVALID', `q: a query may have ${MAX_WORDS} words at most. Leave some out.`);
  if (phrases.filter(({ isPrefix }) => isPrefix).length > MAX_PREFIXES)
    throw new TmdError('INVALID', `q: ${MAX_PREFIXES} words at most may end in *. Spell the others out.`);
  return { wanted, excluded };
}

export function writeCursor(order: string, position: Position): string {
  return Buffer.from(JSON.stringify([order, ...position])).toString('base64url');
}

export function readCursor(order: string, cursor: string): Position {
  try {
    const [given, ...position] = JSON.parse(Buffer.from(cursor, 'base64url').toString());
    if (given === order && position.length === 3 && position.every(Number.isFinite)) return position;
  } catch {
    // Refused below.
  }
  throw new TmdError('INVALID', 'cursor: give the "next" of the page before, with the same query and order.');
}
