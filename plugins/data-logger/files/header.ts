import { fromCsvCell } from '../../../core/index.js';
import { FIELD_TYPES } from '../frame.js';
import { isClock, isTime, unescapeText } from './cells.js';
import { numeralOf } from './numbers.js';
import type { FileOptions } from './options.js';

const ROLES = [...FIELD_TYPES, 'tag', 'measurement'] as const;
export type Role = (typeof ROLES)[number];

const ANNOTATED = new RegExp(`^(.+):(${ROLES.join('|')})$`, 's');
const DATE_NAMES = 'date day datum fecha data'.split(' ');
/** Of several in one file, the first here that holds times counts. */
const TIME_NAMES = [
  ...'time timestamp datetime starttime ts epoch unixtime unixtimestamp unix createdat recordedat'.split(' '),
  ...'measuredat timeofday zeitstempel zeitpunkt uhrzeit zeit horodatage heure hora ora tijd'.split(' '),
  ...DATE_NAMES,
];
/** What may follow the name of a time column, as in "Time (UTC)" and time_ms. */
const TIME_NOTE = /\s*[([].*|[\s_,]+(?:(?:utc|gmt).*|local|[mun]?s)$/i;
const UNIT = new RegExp(
  String.raw`^(?:[([].*[)\]]|\S{0,6}[°%‰/²³µ]\S{0,6}|-|.*(?:yy|hh).*|utc|gmt|ts|rn|units?|[mun]?s|sec|min|h|` +
    String.raw`deg ?[cf]?|celsius|percent|[cfk]|[hk]?pa|m?bar|psi|[mk]?(?:v|a|wh?|g|m|l|hz)|cm|pp[mb]|lu?x|rpm|dbm?|mph)$`,
  'i',
);

export interface Heading {
  name: string;
  /** From an annotation, as in `count:integer`. */
  role?: Role;
}

export function headingOf(cell: string): Heading {
  const text = fromCsvCell(cell);
  const [, name, role] = ANNOTATED.exec(text) ?? [];
  return name ? { name: unescapeText(name), role: role as Role } : { name: text };
}

export function simplified(name: string): string {
  return name.toLowerCase().replace(/[\s_@#./-]/g, '');
}

/** Lower is better, and -1 is no name of a time column. */
export function timeRank(name: string): number {
  return TIME_NAMES.indexOf(simplified(name.replace(TIME_NOTE, '')));
}

export function isDateName(name: string): boolean {
  return timeRank(name) >= TIME_NAMES.length - DATE_NAMES.length;
}

/** The header cell that is read back as this name and role. `isPlain`: the column's cells show the role. */
export function headerCell(name: string, role: Role, isPlain: boolean): string {
  // A header is trimmed, and a row with a cell that begins like a date is taken for data.
  const isFit = !/^["\s]|\s$|^\d{1,4}[-./]\d|^\d{9}/.test(name);
  const isTaken = name === 'time' || simplified(name) === 'measurement' || ANNOTATED.test(name);
  return isPlain && isFit && !isTaken ? name : `${isFit ? name : JSON.stringify(name)}:${role}`;
}

export function isUnit(cell: string): boolean {
  return UNIT.test(cell) && !numeralOf(cell) && !isTime(cell);
}

/** A header names the time or stands right above rows with times. Of those, the widest is best. */
export function rateHeader(cells: string[], below: string[][], { time_column }: FileOptions): number {
  // The names in an export may hold any separator, and so look like a wider header.
  if (cells[0] === 'time' && /^measurement(?::measurement)?$/.test(cells[1] ?? '')) return Number.MAX_VALUE;
  const filled = cells.filter(Boolean);
  const isUnits = (row: string[]): boolean => row.every((cell) => cell === '' || isUnit(cell));
  const isNamed = filled.some((cell) =>
    time_column === undefined ? timeRank(cell) >= 0 : simplified(cell) === simplified(time_column),
  );
  const next = below.find((row) => !isUnits(row)) ?? [];
  const isAboveData = next.length > 1 && next.some(isTime);
  if (cells.length < 2 || filled.some((cell) => isClock(cell) || isTime(cell))) return 0;
  if (!isNamed && (!isAboveData || filled.some(numeralOf))) return 0;
  return filled.length + (isNamed ? 20_000 : 0) + (isAboveData ? 10_000 : 0);
}
