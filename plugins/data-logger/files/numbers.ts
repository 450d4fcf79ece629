import type { DecimalMark } from './options.js';

const PLAIN = /^-?\d+(?:\.\d+)?$/;
const SYMBOL = /^([+-]?)([$€£¥]) ?|\s?(%|‰|°[CF]?|[$€£¥])$/;
const ADDRESS = /^(?:(?:25[0-5]|2[0-4]\d|1?\d?\d)(?:\.|$)){4}$/;

function grammar(mark: string, grouping: string): RegExp {
  const grouped = String.raw`[1-9]\d{0,2}([${grouping} '’])\d{3}(?:\3\d{3})*`;
  const indian = grouping === ',' ? String.raw`|[1-9]\d?(?:,\d\d)+,\d{3}` : '';
  return new RegExp(
    String.raw`^([+-]?)(?=[${mark}]?\d)(\d*|${grouped}${indian})(?:[${mark}](\d*))?(e[+-]?\d+)?$`,
    'i',
  );
}

const GRAMMARS = { point: grammar('.', ','), comma: grammar(',', '.') };

/** What a cell means with each decimal mark, written as JavaScript reads it. At least one is there. */
export interface Numeral extends Partial<Record<DecimalMark, string>> {
  /** Such as % or €. */
  symbol?: string;
}

function readingOf(text: string, mark: DecimalMark): string | undefined {
  const match = GRAMMARS[mark].exec(text);
  if (!match) return undefined;
  const [, sign, whole, , fraction, exponent = ''] = match;
  return `${sign === '-' ? '-' : ''}${whole!.replace(/\D/g, '') || 0}${fraction ? `.${fraction}` : ''}${exponent}`;
}

/** Undefined for a cell that is not a number. */
export function numeralOf(cell: string): Numeral | undefined {
  if (PLAIN.test(cell) && cell.at(-4) !== '.')
    return { point: cell, comma: cell.includes('.') ? undefined : cell };
  if (!/\p{Nd}/u.test(cell) || ADDRESS.test(cell)) return undefined;
  // NFKC would make 102 of 10².
  const plain = cell
    .replace(/[！-～℃℉]/g, (wide) => wide.normalize('NFKC'))
    .replace(/\s/g, ' ')
    .replace(/[−–]/, '-')
    .trim();
  const found = SYMBOL.exec(plain);
  const text = plain.replace(SYMBOL, '$1');
  const [point, comma] = [readingOf(text, 'point'), readingOf(text, 'comma')];
  return (point ?? comma) ? { point, comma, symbol: found?.[2] ?? found?.[3] } : undefined;
}

/** The decimal mark that a number proves, if it can be read with one only. */
export function markOf({ point, comma }: Numeral): DecimalMark | undefined {
  return point === undefined ? 'comma' : comma === undefined ? 'point' : undefined;
}

export function isWhole(reading: string): boolean {
  return /^-?\d+$/.test(reading);
}

/** Whether a whole number would lose digits as a float. */
export function isTooLong(reading: string): boolean {
  if (reading.length < 16 || !isWhole(reading)) return false;
  const float = Number(reading);
  return String(float) !== reading && !(Number.isFinite(float) && BigInt(float) === BigInt(reading));
}
