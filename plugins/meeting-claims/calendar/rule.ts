import ICAL from 'ical.js';
import { DAY_MS, MINUTE_MS } from '../options.js';
import { Fault, parsed, type Property, quoted } from './components.js';
import type { Range } from './range.js';
import { dateOf, midnightOf, type Reading, readingOf } from './times.js';
import type { Zone } from './zones.js';

const MAX_OCCURRENCES = 20_000;
/** Steps before the range count too, where they cannot be skipped. */
const MAX_STEPS = 100_000;

const PERIOD_MS: Record<string, number> = {
  SECONDLY: 1000,
  MINUTELY: MINUTE_MS,
  HOURLY: 60 * MINUTE_MS,
  DAILY: DAY_MS,
  WEEKLY: 7 * DAY_MS,
};
const PART =
  /^(?:FREQ=[A-Z]+|UNTIL=\w+|(?:COUNT|INTERVAL)=0*[1-9]\d{0,8}|WKST=[A-Z]{2}|BYDAY=[\w+,-]+|BY(?:SECOND|MINUTE|HOUR)=\d+(?:,\d+)*|BY(?:MONTHDAY|YEARDAY|WEEKNO|MONTH|SETPOS)=(?:[+-]?0*[1-9]\d*(?:,(?!$)|$))+|RSCALE=GREGORIAN|SKIP=OMIT)$/;

type Parts = Record<string, (number | string)[] | undefined>;

function readRule(property: Property): { rule: ICAL.Recur; until?: Reading } {
  const parts = parsed(property).value.replace(/\s/g, '').toUpperCase().split(';').filter(Boolean);
  const fault = (reason: string): Fault => new Fault(property.line, `RRULE: ${reason}`);
  // ical.js passes over what it does not know, which would make another rule of it.
  const unknown = parts.find((part) => !PART.test(part));
  if (unknown) throw fault(`${quoted(unknown)} cannot be read.`);
  if (!parts.some((part) => part.startsWith('FREQ='))) throw fault('FREQ is missing.');
  const until = parts.find((part) => part.startsWith('UNTIL='));
  const end = until === undefined ? undefined : readingOf(property, until.slice('UNTIL='.length));
  try {
    return { rule: ICAL.Recur.fromString(parts.filter((part) => part !== until).join(';')), until: end };
  } catch (error) {
    throw fault(`${(error as Error).message.slice(0, 200)}.`);
  }
}

/** The latest wall time that UNTIL allows. */
function lastWall(until: Reading, first: Reading, zone: Zone): number {
  if (until.isDate) return until.wall + DAY_MS - 1;
  if (!until.isUtc) return until.wall;
  if (!first.isDate) return zone.toWall(until.wall);
  // Either the last day's midnight or the second before the next one, in a zone that the file does not name.
  return until.wall % MINUTE_MS === 0 ? dateOf(until) : dateOf(until) - 1;
}

function icalDate(wall: number): ICAL.Time {
  return ICAL.Time.fromDateString(new Date(wall).toISOString().slice(0, 10));
}

function allows(list: Parts[string], ...values: (number | string)[]): boolean {
  return !list || values.some((value) => list.includes(value));
}

/** Places count from 1, and backwards from -1. */
function isAt(places: Parts[string], place: number, count: number): boolean {
  return allows(places, place, place - count - 1);
}

/**
 * Whether a day passes the rule's BY parts. The iterator of ical.js is not used: it puts a yearly 29 February on
 * 1 March, ignores BYSETPOS and BYWEEKNO in most rules, and can search for ever.
 */
function dayFilter({ freq, parts, wkst }: ICAL.Recur, first: number): (day: number) => boolean {
  const start = icalDate(first);
  const by = { ...parts } as Parts;
  if (!by.BYDAY && !by.BYMONTHDAY && !by.BYYEARDAY) {
    if (freq === 'WEEKLY' || by.BYWEEKNO) by.BYDAY = [ICAL.Recur.numericDayToIcalDay(start.dayOfWeek())];
    else if (!PERIOD_MS[freq]) by.BYMONTHDAY = [start.day];
    if (freq === 'YEARLY' && !by.BYWEEKNO) by.BYMONTH ??= [start.month];
  }
  const weekdays = by.BYDAY?.map((day) => String(day).replace('+', ''));
  return (day) => {
    const date = new Date(day);
    const [year, month] = [date.getUTCFullYear(), date.getUTCMonth() + 1];
    const inMonth = [date.getUTCDate(), ICAL.Time.daysInMonth(month, year)] as const;
    const inYear = placeInYear(day);
    if (!allows(by.BYMONTH, month) || !isAt(by.BYMONTHDAY, ...inMonth) || !isAt(by.BYYEARDAY, ...inYear))
      return false;
    // A week belongs to the year that has its fourth day.
    if (by.BYWEEKNO && !isAt(by.BYWEEKNO, ...inWeeks(...placeInYear(weekOf(day, wkst) + 3 * DAY_MS))))
      return false;
    const name = ICAL.Recur.numericDayToIcalDay(date.getUTCDay() + 1);
    const [place, count] = freq === 'YEARLY' && !by.BYMONTH ? inWeeks(...inYear) : inWeeks(...inMonth);
    return allows(weekdays, name, place + name, place - count - 1 + name);
  };
}

function placeInYear(day: number): [place: number, count: number] {
  const year = new Date(day).getUTCFullYear();
  return [(day - Date.UTC(year, 0)) / DAY_MS + 1, ICAL.Time.isLeapYear(year) ? 366 : 365];
}

/** Which of the days with its weekday a day is, and how many there are. */
function inWeeks(place: number, count: number): [place: number, count: number] {
  return [Math.ceil(place / 7), Math.ceil(place / 7) + Math.floor((count - place) / 7)];
}

/** `wkst` counts from 1 for Sunday. */
function weekOf(day: number, wkst: number): number {
  return day - ((new Date(day).getUTCDay() + 8 - wkst) % 7) * DAY_MS;
}

/** The seconds, days, weeks and so on that the rule selects from, as far as they reach into the range. */
function* periods(
  { freq, interval, wkst }: ICAL.Recur,
  first: number,
  { from, to }: Range,
): Generator<Range> {
  const length = PERIOD_MS[freq];
  if (length) {
    const origin = freq === 'WEEKLY' ? weekOf(midnightOf(first), wkst) : Math.floor(first / length) * length;
    const step = length * interval;
    for (let at = origin + Math.max(0, Math.floor((from - origin) / step)) * step; at < to; at += step)
      yield { from: at, to: at + length };
    return;
  }
  const date = new Date(first);
  const [months, origin] = freq === 'YEARLY' ? [12, 0] : [1, date.getUTCMonth()];
  const startOf = (month: number): number => Date.UTC(date.getUTCFullYear(), month);
  for (let month = origin; startOf(month) < to; month += months * interval)
    if (startOf(month + months) > from) yield { from: startOf(month), to: startOf(month + months) };
}

/** The times of day in a period. A unit that the period fixes is filtered by its BY part, and a finer one is listed. */
function clockTimes({ parts }: ICAL.Recur, first: Reading, period: Range): number[] {
  if (first.isDate) return [0];
  const units = [
    [parts.BYHOUR, 60 * MINUTE_MS, 24],
    [parts.BYMINUTE, MINUTE_MS, 60],
    [parts.BYSECOND, 1000, 60],
  ] as const;
  let times = [0];
  for (const [listed, ms, count] of units) {
    const valueAt = (wall: number): number => Math.floor((wall - midnightOf(wall)) / ms) % count;
    const values =
      period.to - period.from <= ms
        ? [valueAt(period.from)].filter((value) => allows(listed, value))
        : (listed ?? [valueAt(first.wall)]);
    times = times.flatMap((time) => values.map((value) => time + value * ms));
  }
  return times.sort((a, b) => a - b);
}

/** The wall times in the range at which an RRULE repeats `first`, which is not among them. */
export function recurrences(property: Property, first: Reading, zone: Zone, range: Range): number[] {
  const { rule, until } = readRule(property);
  const to = Math.min(range.to, until ? lastWall(until, first, zone) + 1 : Infinity);
  const passes = dayFilter(rule, first.wall);
  const tooMany = (reason: string): Fault =>
    new Fault(property.line, `RRULE: ${reason}. Make the rule less frequent, or import a shorter range.`);
  const found: number[] = [];
  let left = (rule.count ?? Infinity) - 1;
  let steps = 0;
  for (const period of periods(rule, first.wall, { from: rule.count ? first.wall : range.from, to })) {
    const days: number[] = [];
    for (let day = midnightOf(period.from); day < period.to; day += DAY_MS) if (passes(day)) days.push(day);
    const times = days.length > 0 ? clockTimes(rule, first, period) : [];
    const count = days.length * times.length;
    steps += Math.max(1, count);
    if (steps > MAX_STEPS) throw tooMany(`it takes more than ${MAX_STEPS} steps to follow`);
    for (let at = 0; at < count; at++) {
      const wall = days[Math.floor(at / times.length)]! + times[at % times.length]!;
      if (wall <= first.wall || !isAt(rule.parts.BYSETPOS, at + 1, count)) continue;
      if (wall >= to || left-- === 0) return found;
      if (wall >= range.from && found.push(wall) > MAX_OCCURRENCES)
        throw tooMany(`it repeats more than ${MAX_OCCURRENCES} times in the range`);
    }
  }
  return found;
}
