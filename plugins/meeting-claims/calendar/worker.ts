import { createHash } from 'node:crypto';
import { parentPort, workerData } from 'node:worker_threads';
import type { BadLine, ErrorBody } from '../../../core/index.js';
import { all, type Component, Fault, quoted, readCalendars, textOf } from './components.js';
import { type Occurrence, Series, type Settings, type Source } from './series.js';
import { ianaZone, Zones } from './zones.js';

const MAX_OCCURRENCES = 100_000;
const MAX_UID_LENGTH = 500;
const NAMING = ['X-WR-RELCALID', 'X-WR-CALNAME', 'PRODID'];

export interface Job extends Settings {
  text: string;
  time_zone: string;
}

export interface Expansion {
  /** What the file calls itself. May be empty. */
  name: string;
  occurrences: (Occurrence & { uid: string })[];
  /** `uid` is absent where it cannot be told which event is meant. */
  rejected: (BadLine & { uid?: string })[];
}

export type Answer = Expansion | { error: ErrorBody };

function digest(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 32);
}

/** DTSTAMP is left out, since many programs write the time of the download there. */
function contentOf({ properties }: Component): string {
  return properties.flatMap(({ name, text }) => (name === 'DTSTAMP' ? [] : text)).join('\n');
}

function uidOf(component: Component): string | undefined {
  const uid = textOf(component, 'UID');
  return uid.length > MAX_UID_LENGTH ? digest(uid) : uid || undefined;
}

function sequenceOf({ component }: Source): number {
  return Number(/\d+$/.exec(all(component, 'SEQUENCE')[0]?.text.slice(-12) ?? '')?.[0] ?? 0);
}

function expand(job: Job): Answer {
  const calendars = readCalendars(job.text);
  const name = NAMING.map((property) => textOf(calendars[0]!, property)).find(Boolean) ?? '';
  const result: Expansion = { name, occurrences: [], rejected: [] };

  function attempt({ line }: Component, uid: string | undefined, work: () => void): void {
    try {
      work();
    } catch (error) {
      const fault = error instanceof Fault ? error : new Fault(line, `The event cannot be read: ${error}`);
      result.rejected.push({ line: fault.line, message: fault.message, uid });
    }
  }

  const byUid = new Map<string, Source[]>();
  for (const calendar of calendars) {
    const zones = new Zones(calendar, ianaZone(job.time_zone)!);
    for (const component of calendar.children) {
      if (component.name === 'VFREEBUSY')
        result.rejected.push({
          line: component.line,
          message: 'VFREEBUSY is not supported. Export the events.',
        });
      if (component.name !== 'VEVENT') continue;
      attempt(component, undefined, () => {
        const uid = uidOf(component) ?? digest(contentOf(component));
        if (!byUid.has(uid)) byUid.set(uid, []);
        byUid.get(uid)!.push({ component, zones });
      });
    }
  }

  for (const [uid, sources] of byUid) {
    // Where lines are broken, the UID may be too.
    const known = sources.some(({ component }) => component.fault) ? undefined : uidOf(sources[0]!.component);
    sources.sort((a, b) => sequenceOf(a) - sequenceOf(b));
    const isException = ({ component }: Source): boolean => all(component, 'RECURRENCE-ID').length > 0;
    const versions = sources.filter((source) => !isException(source));
    const [main, ...rivals] = versions.filter((each) => sequenceOf(each) === sequenceOf(versions.at(-1)!));
    for (const { component } of rivals) {
      if (contentOf(component) === contentOf(main!.component)) continue;
      const message = `The event at line ${main!.component.line} has the UID ${quoted(uid)} too. Give each its own.`;
      result.rejected.push({ line: component.line, message, uid: known });
    }
    attempt((main ?? sources[0]!).component, known, () => {
      const series = new Series(main, job);
      for (const source of sources.filter(isException))
        attempt(source.component, known, () => series.except(source));
      for (const occurrence of series.occurrences()) result.occurrences.push({ ...occurrence, uid });
    });
    if (result.occurrences.length > MAX_OCCURRENCES) {
      const message = `The calendar has more than ${MAX_OCCURRENCES} occurrences. Import a shorter range.`;
      return { error: { code: 'TOO_LARGE', message } };
    }
  }
  return result;
}

try {
  parentPort!.postMessage(expand(workerData));
} catch (error) {
  if (!(error instanceof Fault)) throw error;
  parentPort!.postMessage({ error: { code: 'INVALID', message: `Line ${error.line}: ${error.message}` } });
}
