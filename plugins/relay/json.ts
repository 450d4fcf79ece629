import { type Fields, isObject, TmdError } from '../../core/index.js';

const BRACE_PAIR = /\}(?=\s*\{)/g;

/**
 * JSON for the wire. The published clients cut their input at `}{` even inside a string. Compact JSON has
 * that pair nowhere else, so escaping the first brace is always safe.
 */
export function encode(message: object): string {
  return JSON.stringify(message).replace(BRACE_PAIR, '\\u007d');
}

export function decode(text: string): Fields {
  let message: unknown;
  try {
    message = JSON.parse(text);
  } catch {
    throw new TmdError('INVALID', 'The message is not valid JSON.');
  }
  if (!isObject(message)) throw new TmdError('INVALID', 'A message must be a JSON object.');
  return message;
}

function isDeeper(value: object, levels: number): boolean {
  if (levels === 0) return true;
  for (const item of Array.isArray(value) ? value : Object.values(value)) {
    if (typeof item === 'object' && item !== null && isDeeper(item, levels - 1)) return true;
  }
  return false;
}

export function requireDepth(message: Fields, maxDepth: number): void {
  if (isDeeper(message, maxDepth))
    throw new TmdError('TOO_LARGE', `JSON may nest ${maxDepth} levels (relay.max_depth).`);
}
