import { Temporal } from 'temporal-polyfill';
import { findIana } from 'windows-iana';
import { DAY_MS } from '../options.js';
import { all, type Component, Fault, parsed, type Property, quoted, required, textOf } from './components.js';
import { recurrences } from './rule.js';
import { readingOf } from './times.js';

/** A skipped time moves forward by the gap, and a repeated one means its first occurrence, as RFC 5545 has it. */
export interface Zone {
  fromWall(wall: number): number;
  toWall(time: number): number;
}

export const UTC: Zone = { fromWall: (wall) => wall, toWall: (time) => time };

/** `Intl` takes other short names too, but reads BST as Bangladesh and EST as a zone without summer time. */
const SHORT_NAMES = /^(?:UTC|GMT|[CEMW]ET|[ECMP]ST\d[ECMP]DT|[A-Z][a-z]{3,})$/;
const COVERED_AHEAD_MS = 20 * 366 * DAY_MS;

export function ianaZone(name: string): Zone | undefined {
  const at = (time: number): Temporal.ZonedDateTime =>
    Temporal.Instant.fromEpochMilliseconds(time).toZonedDateTimeISO(name);
  try {
    at(0);
  } catch {
    return undefined;
  }
  return {
    fromWall: (wall) =>
      Temporal.PlainDateTime.from(new Date(wall).toISOString().slice(0, -1)).toZonedDateTime(name)
        .epochMilliseconds,
    toWall: (time) => time + at(time).offsetNanoseconds / 1e6,
  };
}

function offsetOf(property: Property): number {
  const { value } = parsed(property);
  const [, sign, hours, minutes, seconds = 0] = /^([+-])([01]\d):?([0-5]\d)([0-5]\d)?$/.exec(value) ?? [];
  if (!sign)
    throw new Fault(property.line, `${property.name}: ${quoted(value)} is not an offset like +0100.`);
  return (sign === '-' ? -1000 : 1000) * ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds));
}

interface Transition {
  /** What the clocks show just before they are set. */
  wall: number;
  before: number;
  after: number;
}

function transitionsOf(observance: Component, until: number): Transition[] {
  if (observance.fault) throw observance.fault;
  const before = offsetOf(required(observance, 'TZOFFSETFROM'));
  const after = offsetOf(required(observance, 'TZOFFSETTO'));
  const start = required(observance, 'DTSTART');
  const first = readingOf(start, parsed(start).value);
  const fixed: Zone = { fromWall: (wall) => wall - before, toWall: (time) => time + before };
  const listed = all(observance, 'RDATE').flatMap((property) =>
    parsed(property)
      .value.split(',')
      .map((value) => readingOf(property, value))
      .map(({ wall, isUtc }) => (isUtc ? wall + before : wall)),
  );
  const ruled = all(observance, 'RRULE').flatMap((rule) =>
    recurrences(rule, first, fixed, { from: first.wall, to: until }),
  );
  return [first.wall, ...listed, ...ruled].map((wall) => ({ wall, before, after }));
}

/** A VTIMEZONE. The zones of ical.js take a repeated hour for the second, and know no time before the first change. */
function definedZone(definition: Component): Zone {
  if (definition.fault) throw definition.fault;
  const observances = definition.children.filter(({ name }) => name === 'STANDARD' || name === 'DAYLIGHT');
  if (observances.length === 0) throw new Fault(definition.line, 'The VTIMEZONE gives no offsets.');
  let covered = -Infinity;
  let transitions: Transition[] = [];
  function offset(near: number, hasPassed: (transition: Transition) => boolean): number {
    if (near + DAY_MS > covered) {
      const until = near + COVERED_AHEAD_MS;
      transitions = observances.flatMap((each) => transitionsOf(each, until)).sort((a, b) => a.wall - b.wall);
      covered = until;
    }
    return transitions.findLast(hasPassed)?.after ?? transitions[0]!.before;
  }
  return {
    fromWall: (wall) => wall - offset(wall, (t) => t.wall + Math.max(0, t.after - t.before) <= wall),
    toWall: (time) => time + offset(time, (t) => t.wall - t.before <= time),
  };
}

/** Some programs put a path in front, as in `/mozilla.org/20050126_1/Europe/Berlin`. */
function namedZone(tzid: string): Zone | undefined {
  const parts = tzid.split('/');
  const names = [parts.slice(-3).join('/'), parts.slice(-2).join('/'), findIana(tzid, '001')[0] ?? ''];
  for (const name of names) {
    const zone = (name.includes('/') || SHORT_NAMES.test(name)) && ianaZone(name);
    if (zone) return zone;
  }
  return undefined;
}

/** The zones of one VCALENDAR. Nothing is registered with ical.js, so none can reach another. */
export class Zones {
  readonly #definitions = new Map<string, Component>();
  readonly #known = new Map<string, Zone>();

  constructor(
    calendar: Component,
    /** The zone of dates, and of times that name none. */
    readonly local: Zone,
  ) {
    for (const child of calendar.children)
      if (child.name === 'VTIMEZONE') this.#definitions.set(textOf(child, 'TZID'), child);
  }

  get(tzid: string, { line, name }: Property): Zone {
    const zone = this.#known.get(tzid) ?? this.#find(tzid);
    if (!zone) {
      const advice = 'Give a name such as Europe/Berlin, or add its VTIMEZONE.';
      throw new Fault(line, `${name}: the time zone ${quoted(tzid)} is not known. ${advice}`);
    }
    this.#known.set(tzid, zone);
    return zone;
  }

  /** An IANA name wins over the file's definition, which is often shortened or out of date. */
  #find(tzid: string): Zone | undefined {
    const definition = this.#definitions.get(tzid);
    return (tzid.includes('/') && ianaZone(tzid)) || (definition ? definedZone(definition) : namedZone(tzid));
  }
}
