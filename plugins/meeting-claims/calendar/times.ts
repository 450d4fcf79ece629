import ICAL from 'ical.js';
import { DAY_MS } from '../options.js';
import { Fault, type Property, quoted } from './components.js';

/** A time as the file has it. */
export interface Reading {
  /** What the clock shows, written as if it were UTC. */
  wall: number;
  isDate: boolean;
  isUtc: boolean;
}

/** Days follow the clock, and so may have 23 or 25 hours. Milliseconds are exact. */
export interface Length {
  days: number;
  ms: number;
}

const TIME = /^(\d{4})(\d\d)(\d\d)(?:T(\d\d)(\d\d)(\d\d)(Z)?)?$/i;
const DURATION = /^\+?P(?=.)(?:\d{1,5}W)?(?:\d{1,6}D)?(?:T(?=.)(?:\d{1,7}H)?(?:\d{1,9}M)?(?:\d{1,10}S)?)?$/;

export function readingOf({ line, name }: Property, value: string): Reading {
  const [, year, month, day, hour, minute = '00', second = '00', utc] = TIME.exec(value) ?? [];
  const iso = `${year}-${month}-${day}T${hour ?? '00'}:${minute}:${second === '60' ? '59' : second}.000Z`;
  const wall = Date.parse(iso);
  if (new Date(wall).toJSON() === iso) return { wall, isDate: hour === undefined, isUtc: utc !== undefined };
  throw new Fault(line, `${name}: ${quoted(value)} is not a time such as 20270314T093000 or 20270314.`);
}

export function lengthOf({ line, name }: Property, value: string): Length {
  if (!DURATION.test(value))
    throw new Fault(line, `${name}: ${quoted(value)} is not a length such as PT1H30M or P2D.`);
  const { weeks, days, hours, minutes, seconds } = ICAL.Duration.fromString(value);
  return { days: weeks * 7 + days, ms: ((hours * 60 + minutes) * 60 + seconds) * 1000 };
}

export function midnightOf(wall: number): number {
  return Math.floor(wall / DAY_MS) * DAY_MS;
}

/** The date that a time stands for in a series of whole days. Exchange writes its own midnight in UTC. */
export function dateOf({ wall, isUtc }: Reading): number {
  return midnightOf(isUtc ? wall + DAY_MS / 2 - 1 : wall);
}
