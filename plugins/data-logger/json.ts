import { type Calendar, type Fields, isObject, TmdError } from '../../core/index.js';
import { FIELD_TYPES, type FieldType, type Frame, instantAt, type Value } from './frame.js';
import { fromTimestamp, type Instant, toNanoseconds } from './instant.js';
import { type Field, integerValue, type Samples, type SeriesName, type Tags } from './samples.js';

export const DEFAULT_MEASUREMENT = 'data';
const KEYS = ['measurement', 'tags', 'fields', 'types', 'start_time', 'time_ns'];

export interface JsonSample extends SeriesName {
  fields: Record<string, number | boolean | string>;
  /** For the fields that are `integer` or `unsigned`. One that a number cannot hold exactly is given as text. */
  types?: Record<string, FieldType>;
  start_time: number;
  /** Present when the time is finer than a millisecond. */
  time_ns?: string;
}

function refuse(message: string): never {
  throw new TmdError('INVALID', message);
}

export function jsonValue(value: Value): number | boolean | string {
  return typeof value === 'bigint' ? String(value) : value;
}

export function toJson(name: SeriesName, frame: Frame, row: number): JsonSample {
  const present = frame.columns.filter(({ values }) => values[row] !== undefined);
  const whole = present.filter(({ type }) => type === 'integer' || type === 'unsigned');
  return {
    measurement: name.measurement,
    tags: name.tags,
    fields: Object.fromEntries(present.map(({ name, values }) => [name, jsonValue(values[row]!)])),
    ...(whole.length > 0 && { types: Object.fromEntries(whole.map(({ name, type }) => [name, type])) }),
    start_time: frame.ms[row]!,
    ...(frame.ns[row] !== 0 && { time_ns: String(toNanoseconds(instantAt(frame, row))) }),
  };
}

function fieldOf(name: string, value: unknown, declared: unknown): Field {
  if (declared === 'integer' || declared === 'unsigned') {
    const isWhole = Number.isSafeInteger(value) || (typeof value === 'string' && /^-?\d{1,20}$/.test(value));
    if (!isWhole) refuse(`fields.${name}: must be a whole number, given as text beyond 2^53.`);
    return [name, declared, integerValue(BigInt(value as number | string), declared)];
  }
  const type = typeof value === 'number' ? 'float' : typeof value;
  if (type !== 'float' && type !== 'boolean' && type !== 'string')
    refuse(`fields.${name}: must be a number, text, true or false.`);
  if (declared !== undefined && declared !== type)
    refuse(`types.${name}: must fit the value, and be one of ${FIELD_TYPES.join(', ')}.`);
  return [name, type, value as Value];
}

function tagsOf(tags: unknown): Tags {
  if (!isObject(tags)) refuse('tags: must be an object.');
  const given = Object.entries(tags).filter(([, value]) => value !== null && value !== '');
  return Object.fromEntries(
    given.map(([name, value]) => [
      name,
      typeof value === 'object' ? refuse(`tags.${name}: must be text.`) : String(value),
    ]),
  );
}

/** The nanoseconds that ISO 8601 text has beyond its milliseconds. */
function nanosecondsIn(text: string): number {
  return Number((/:\d\d[.,]\d{3}(\d{1,6})/.exec(text)?.[1] ?? '').padEnd(6, '0'));
}

function instantOf({ start_time, time_ns }: Fields, calendar: Calendar, now: number): Instant {
  if (time_ns != null) {
    if (typeof time_ns !== 'string' || !/^-?\d{1,20}$/.test(time_ns))
      refuse('time_ns: must be epoch nanoseconds, as text.');
    return fromTimestamp(BigInt(time_ns), 'ns', () => 'time_ns counts nanoseconds.');
  }
  if (start_time == null) return [now, 0];
  const isCount =
    typeof start_time === 'string' ? /^-?\d{1,30}$/.test(start_time) : Number.isFinite(start_time);
  if (!isCount) return [calendar.parse(start_time, 'start_time'), nanosecondsIn(String(start_time))];
  const count = BigInt(typeof start_time === 'number' ? Math.floor(start_time) : (start_time as string));
  return fromTimestamp(count, 'ms', () => 'The precision of start_time is always ms.');
}

/** Adds a sample in its JSON form. A field that is null is left out. */
export function addJson(
  samples: Samples,
  sample: unknown,
  line: number,
  calendar: Calendar,
  now: number,
): void {
  if (!isObject(sample)) refuse('A sample must be an object with "fields".');
  const stray = Object.keys(sample).find((key) => !KEYS.includes(key) && sample[key] !== undefined);
  if (stray !== undefined)
    refuse(`${stray.slice(0, 60)}: is not a key of a sample. Put values in "fields" and labels in "tags".`);
  const { measurement = DEFAULT_MEASUREMENT, tags = {}, fields, types = {} } = sample;
  if (typeof measurement !== 'string') refuse('measurement: must be text.');
  if (!isObject(fields)) refuse('fields: must be an object, such as {"temperature": 21.5}.');
  if (!isObject(types)) refuse('types: must be an object.');
  const values = Object.entries(fields)
    .filter(([, value]) => value !== null)
    .map(([name, value]) => fieldOf(name, value, Object.hasOwn(types, name) ? types[name] : undefined));
  samples.add({ measurement, tags: tagsOf(tags) }, instantOf(sample, calendar, now), values, line);
}
