import { Calendar, readTime, TmdError } from '../../../core/index.js';
import { numeralOf } from './numbers.js';

const MISSING = /^(?:[+-]?nan|#?n\/?a|<na>|n\.a\.|null|nil|none|undefined|\\n|[-–—]{1,3}|\.)?$/i;
const BOOLEAN = /^(?:true|false)$/i;
const CLOCK =
  /^\d\d?(?::\d\d(?::\d\d(?:[.,]\d+)?)?|(?=\s?[ap]))\s?(?:[ap]\.?m\.?)?\s?(?:z|utc|gmt)?\s?(?:[+-][\d:]{2,5})?$/i;
/** Such as 21.5 kWh, <0.1, (12.50), Inf and #DIV/0!. */
const ALMOST_NUMBER =
  /^(?:[+-]?\d+(?:[.,]\d+\s?|\s)\p{L}[\p{L}/²³]{0,4}|[<>≤≥~]\s?-?[\d.,]+|\([\d.,]+\)|[\d.,]+-|[+-]?inf(?:inity)?|#[A-Z/0]+[!?])$/iu;
/** Text that a cell cannot carry on one line, or that would be taken for a JSON string. */
const NEEDS_JSON = /^$|^"|[\p{Cc}\p{Cs}]/u;

export type CellKind = 'missing' | 'number' | 'boolean' | 'time' | 'text';

export function isMissing(cell: string): boolean {
  return MISSING.test(cell);
}

export function booleanOf(cell: string): boolean | undefined {
  return BOOLEAN.test(cell) ? cell.toLowerCase() === 'true' : undefined;
}

/** A time of day without a date. */
export function isClock(cell: string): boolean {
  return /[:m]/i.test(cell) && CLOCK.test(cell);
}

/** A date or an epoch number, even if it takes an option to say which. */
export function isTime(cell: string): boolean {
  if (cell.length < 6 || !/\p{Nd}{2}/u.test(cell)) return false;
  try {
    readTime(cell, '', Calendar.of('UTC'));
    return true;
  } catch (error) {
    return TmdError.is(error) && error.details.option !== undefined;
  }
}

/** What was meant as a number counts as one, so that it is refused and does not become a tag. */
export function kindOf(cell: string): CellKind {
  if (isMissing(cell)) return 'missing';
  if (numeralOf(cell)) return 'number';
  if (BOOLEAN.test(cell)) return 'boolean';
  if (isClock(cell) || isTime(cell)) return 'time';
  return ALMOST_NUMBER.test(cell) ? 'number' : 'text';
}

/** Text for a `:string` column, in which a blank cell means no value. */
export function escapeText(text: string): string {
  return NEEDS_JSON.test(text) ? JSON.stringify(text) : text;
}

export function unescapeText(cell: string): string {
  if (!cell.startsWith('"')) return cell;
  try {
    return JSON.parse(cell) as string;
  } catch {
    return cell;
  }
}
