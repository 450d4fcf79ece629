import { DAY_MS, MINUTE_MS } from '../options.js';
import { all, type Component, Fault, one, parsed, type Property, required, textOf } from './components.js';
import type { Range } from './range.js';
import { recurrences } from './rule.js';
import { dateOf, type Length, lengthOf, midnightOf, type Reading, readingOf } from './times.js';
import { UTC, type Zone, type Zones } from './zones.js';

const MAX_TITLE_LENGTH = 500;
/** An entry needs a length, and an event may have none. */
const SHORTEST_MS = MINUTE_MS;
/** More than a wall time can differ from its instant. */
const MARGIN_MS = 16 * 60 * MINUTE_MS;

export interface Occurrence {
  line: number;
  /** Tells it from the others of its series, wherever it is moved. Empty for an event that does not repeat. */
  recurrence: string;
  title: string;
  start_time: number;
  end_time: number;
}

export interface Settings extends Range {
  skipsTransparent: boolean;
}

/** A VEVENT, with the zones of its VCALENDAR. */
export interface Source {
  component: Component;
  zones: Zones;
}

type Moment = Reading & { zone: Zone };

interface Event {
  line: number;
  title: string;
  start: Moment;
  length: Length;
}

/** An event that stands for one occurrence of its series. `event` is absent if that takes no time. */
interface Exception {
  original: Moment;
  event?: Event;
  /** It changes the later occurrences too. */
  isOnward: boolean;
}

type Exclusion = (start: Moment, key: string) => boolean;

function instantOf({ wall, zone }: Moment): number {
  return zone.fromWall(wall);
}

/** `floating` is the zone of a time that names none. */
function momentOf(zones: Zones, property: Property, floating: Zone, value = parsed(property).value): Moment {
  const reading = readingOf(property, value.replace(/\s/g, ''));
  if (reading.isDate || reading.isUtc) return { ...reading, zone: reading.isUtc ? UTC : zones.local };
  const { tzid } = parsed(property).parameters;
  return { ...reading, zone: tzid ? zones.get(tzid, property) : floating };
}

function lengthBetween({ line, name }: Property, start: Moment, end: Moment): Length {
  const length =
    start.isDate && end.isDate
      ? { days: (end.wall - start.wall) / DAY_MS, ms: 0 }
      : { days: 0, ms: instantOf(end) - instantOf(start) };
  // A start in a skipped hour moves forward, and may so pass an end that is written after it.
  if (length.ms < 0 && start.zone === end.zone && end.wall >= start.wall)
    return { days: 0, ms: end.wall - start.wall };
  if (length.days < 0 || length.ms < 0) throw new Fault(line, `${name}: the end lies before the start.`);
  return length;
}

function eventOf({ component, zones }: Source): Event {
  const start = momentOf(zones, required(component, 'DTSTART'), zones.local);
  const [end, duration] = [one(component, 'DTEND'), one(component, 'DURATION')];
  let length: Length = { days: 0, ms: 0 };
  // Thunderbird writes both, and means DTEND.
  if (end) length = lengthBetween(end, start, momentOf(zones, end, start.zone));
  else if (duration) length = lengthOf(duration, parsed(duration).value);
  if (length.days + length.ms === 0)
    length = start.isDate ? { days: 1, ms: 0 } : { days: 0, ms: SHORTEST_MS };
  const title = textOf(component, 'SUMMARY').slice(0, MAX_TITLE_LENGTH).toWellFormed();
  return { line: component.line, title, start, length };
}

function isCancelled({ component }: Source): boolean {
  return /^CANCELL?ED$/i.test(textOf(component, 'STATUS'));
}

function isBusy(source: Source, { skipsTransparent }: Settings): boolean {
  if (source.component.fault) throw source.component.fault;
  return (
    !isCancelled(source) && !(skipsTransparent && /^TRANSPARENT$/i.test(textOf(source.component, 'TRANSP')))
  );
}

/** The events that have one UID: at most one that may repeat, and the exceptions to it. */
export class Series {
  readonly #main: Event | undefined;
  readonly #exceptions = new Map<string, Exception>();

  constructor(
    private readonly source: Source | undefined,
    private readonly settings: Settings,
  ) {
    if (source?.component.fault) throw source.component.fault;
    this.#main = source && !isCancelled(source) ? eventOf(source) : undefined;
  }

  /** A later exception replaces an earlier one. If it throws, its occurrence is left out. */
  except(source: Source): void {
    const { component, zones } = source;
    const property = required(component, 'RECURRENCE-ID');
    const original = this.#inSeries(momentOf(zones, property, this.#main?.start.zone ?? zones.local));
    const exception: Exception = { original, isOnward: false };
    this.#exceptions.set(keyOf(original), exception);
    if (isBusy(source, this.settings)) exception.event = eventOf(source);
    exception.isOnward = /^THISANDFUTURE$/i.test(parsed(property).parameters.range ?? '');
  }

  /** Those that overlap the range. */
  occurrences(): Occurrence[] {
    const { source, settings } = this;
    if (source && !this.#main) return [];
    const isExcluded = source ? this.#exclusions(source, this.#main!) : () => false;
    const events = new Map(source && this.#repeats(source, this.#main!, isExcluded));
    for (const [key, { event, original }] of this.#exceptions)
      if (event && !isExcluded(original, key)) events.set(key, event);
    const isSingle = source && !source.component.properties.some(({ name }) => /^R(?:RULE|DATE)$/.test(name));
    const mainKey = isSingle && keyOf(this.#main!.start);
    return [...events].flatMap(([key, { line, title, start, length }]) => {
      const start_time = instantOf(start);
      const end_time =
        (length.days ? start.zone.fromWall(start.wall + length.days * DAY_MS) : start_time) + length.ms;
      if (start_time >= settings.to || end_time <= settings.from || end_time <= start_time) return [];
      return { line, recurrence: key === mainKey ? '' : key, title, start_time, end_time };
    });
  }

  /** Programs name an occurrence by a date where its series has times, and the other way round. */
  #inSeries(moment: Moment): Moment {
    const start = this.#main?.start;
    if (!start || start.isDate === moment.isDate) return moment;
    return {
      ...start,
      wall: start.isDate ? dateOf(moment) : moment.wall + start.wall - midnightOf(start.wall),
    };
  }

  /** The occurrences near the range that have no exception of their own. */
  *#repeats(source: Source, main: Event, isExcluded: Exclusion): Generator<[key: string, event: Event]> {
    const { zone } = main.start;
    const wallOf = (moment: Moment): number =>
      moment.zone === zone ? moment.wall : zone.toWall(instantOf(moment));
    const onward = [...this.#exceptions.values()]
      .filter(({ isOnward }) => isOnward)
      .map(({ original, event }) => ({
        since: wallOf(original),
        shift: event ? wallOf(event.start) - wallOf(original) : 0,
        event,
      }))
      .sort((a, b) => a.since - b.since);
    const near = { from: Infinity, to: -Infinity };
    for (const { shift, event = main } of [{ shift: 0, event: main }, ...onward]) {
      const length = event.length.days * DAY_MS + event.length.ms;
      near.from = Math.min(near.from, this.settings.from - shift - length - MARGIN_MS);
      near.to = Math.max(near.to, this.settings.to - shift + MARGIN_MS);
    }
    const isMainBusy = isBusy(source, this.settings);
    for (const event of this.#starts(source, main, near)) {
      const key = keyOf(event.start);
      if (this.#exceptions.has(key) || isExcluded(event.start, key)) continue;
      const change = onward.findLast(({ since }) => since <= wallOf(event.start));
      if (!change && isMainBusy) yield [key, event];
      if (change?.event)
        yield [key, { ...change.event, start: { ...main.start, wall: wallOf(event.start) + change.shift } }];
    }
  }

  #exclusions({ component, zones }: Source, main: Event): Exclusion {
    const [rule] = all(component, 'EXRULE');
    if (rule) throw new Fault(rule.line, 'EXRULE is not supported. List the dates in EXDATE.');
    const [days, keys] = [new Set<number>(), new Set<string>()];
    for (const [property, value] of listed(component, 'EXDATE')) {
      const moment = momentOf(zones, property, main.start.zone, value);
      if (moment.isDate) days.add(moment.wall);
      else keys.add(keyOf(this.#inSeries(moment)));
    }
    return (start, key) => keys.has(key) || days.has(midnightOf(start.wall));
  }

  *#starts({ component, zones }: Source, main: Event, near: Range): Generator<Event> {
    const { start } = main;
    yield main;
    for (const rule of all(component, 'RRULE')) {
      for (const wall of recurrences(rule, start, start.zone, near))
        yield { ...main, start: { ...start, wall } };
    }
    for (const [property, value] of listed(component, 'RDATE')) {
      const [first, last] = value.split('/');
      const moment = momentOf(zones, property, start.zone, first);
      if (last === undefined) yield { ...main, start: this.#inSeries(moment) };
      else {
        const { days, ms } = last.includes('P')
          ? lengthOf(property, last)
          : lengthBetween(property, moment, momentOf(zones, property, start.zone, last));
        yield { ...main, start: moment, length: { days, ms: days ? ms : ms || SHORTEST_MS } };
      }
    }
  }
}

function keyOf(moment: Moment): string {
  return moment.isDate ? `day ${moment.wall / DAY_MS}` : String(instantOf(moment));
}

function listed(component: Component, name: string): [Property, string][] {
  return all(component, name).flatMap((property) =>
    parsed(property)
      .value.split(',')
      .filter(Boolean)
      .map((value): [Property, string] => [property, value]),
  );
}
