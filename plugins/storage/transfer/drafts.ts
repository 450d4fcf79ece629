import {
  type BadLine,
  type Calendar,
  type EntryState,
  type Fields,
  isName,
  isObject,
  readTime,
  TmdError,
} from '../../../core/index.js';
import { type ColumnOptions, type Columns, isExportForm } from './columns.js';
import type { Draft } from './format.js';

/** An export has them, and storage sets them anew. */
const BOOKKEEPING = ['version', 'created', 'updated'];
/** Storage keeps no field under these names. */
const RESERVED = ['start_time', 'end_time', 'ucwid', '_tracking'];
const TIME_OF_DAY = /^\s*\d\d?:\d\d/;

export function refuse(message: string): never {
  throw new TmdError('INVALID', message);
}

/** A refusal of one row becomes its report. */
export function orBadLine(line: number, read: () => Draft): Draft | BadLine {
  try {
    return read();
  } catch (error) {
    if (!TmdError.is(error)) throw error;
    return { line, message: error.message };
  }
}

function nameOf(value: unknown, key: string): string {
  const name = typeof value === 'number' ? String(value) : value;
  return isName(name) ? name : refuse(`${key}: must be text of 1 to 256 characters, on one line.`);
}

function isState(value: unknown): value is EntryState {
  return value === 'proposed' || value === 'published';
}

/** Makes an entry of a row's named values. Those that are no part of every entry become its fields. */
export function toDraft(
  line: number,
  values: Fields,
  columns: Columns,
  calendar: Calendar,
  options: ColumnOptions,
): Draft {
  const rest = new Map(Object.entries(values));
  const take = (key: string | undefined): unknown => {
    if (key === undefined) return undefined;
    const value = rest.get(key);
    rest.delete(key);
    return value === '' || value === null ? undefined : value;
  };
  const isExport = isExportForm([...rest.keys()]);
  // An export counts milliseconds, however unlikely the year.
  const isExact = isExport && typeof values.created === 'number';
  const timeOf = (value: unknown, key: string, day: unknown): number => {
    if (isExact && typeof value === 'number') return calendar.parse(value, key);
    return readTime(
      day && TIME_OF_DAY.test(String(value)) ? `${day} ${value}` : value,
      key,
      calendar,
      options,
    );
  };

  const start =
    take(columns.time) ?? refuse('The row has no time. The option "time_column" says where it is.');
  const day = TIME_OF_DAY.test(String(start)) ? take(columns.date) : undefined;
  const start_time = timeOf(start, columns.time!, day);
  const end = take(columns.end);
  const user =
    take(columns.user) ??
    options.default_user ??
    refuse(
      'The row has no user. The option "user_column" says where it is, and "default_user" stands in for it.',
    );
  const id = take(columns.id);
  // In other programs' files, a "state" may well be Ohio.
  const state = (isExport || isState(values.state) ? take('state') : undefined) ?? 'published';
  if (!isState(state)) refuse('state: must be "proposed" or "published".');

  const gathered = (isExport ? take('data') : undefined) ?? {};
  if (!isObject(gathered)) refuse('data: must be a JSON object.');
  if (isExport) BOOKKEEPING.forEach(take);
  const text = take(columns.text);
  if (text !== undefined && rest.has('text'))
    refuse(`text: both it and "${columns.text}" would be the text.`);
  const fields = [...rest].filter(([, value]) => value !== undefined && value !== null);
  const data = { ...(text !== undefined && { text }), ...gathered, ...Object.fromEntries(fields) };
  const reserved = RESERVED.find((key) => Object.hasOwn(data, key));
  if (reserved) refuse(`${reserved}: no field can have this name. Rename it.`);

  return {
    line,
    id: id === undefined ? undefined : nameOf(id, columns.id!),
    state,
    ucwid: nameOf(typeof user === 'string' && !isExport ? user.trim() : user, columns.user ?? 'default_user'),
    start_time,
    end_time: end === undefined ? undefined : timeOf(end, columns.end!, day),
    data,
  };
}
