import {
  type Calendar,
  type Day,
  type Fields,
  type Month,
  type MonthView,
  SafeStorageAgendaInterface,
  type Slot,
  TmdError,
} from '../../core/index.js';
import type { Engine } from './engine.js';
import type { Stream } from './stream.js';

/** A slot without an end is listed this far ahead. */
const OPEN_ENDED_MONTHS = 12;
const MAX_MONTHS_OF_A_SLOT = 1200;

export function monthIndex(date: string): number {
  return Number(date.slice(0, 4)) * 12 + Number(date.slice(5, 7)) - 1;
}

export function monthName(index: number): string {
  return `${Math.floor(index / 12)}-${String((index % 12) + 1).padStart(2, '0')}`;
}

/** The start of a month that is given as `2027-03`. */
export function readMonth({ context }: Stream, month: string): number {
  if (!/^\d{4}-(?:0[1-9]|1[0-2])$/.test(month)) throw new TmdError('INVALID', 'Write a month as 2027-03.');
  return context.calendar.parse(month, 'month');
}

/** Months with their counts. The counts are kept by day at each commit, so no entry is read. */
export class MonthViews {
  constructor(private readonly engine: Engine) {}

  spannedBy(slots: Slot[], calendar: Calendar): string[] {
    const indexes = new Set<number>();
    const current = monthIndex(calendar.monthAt(this.engine.context.clock()).month);
    for (const { from, to } of slots) {
      const first = monthIndex(from);
      const last = to ? monthIndex(to) : Math.max(first, current) + OPEN_ENDED_MONTHS;
      for (let index = first; index <= Math.min(last, first + MAX_MONTHS_OF_A_SLOT); index++)
        indexes.add(index);
    }
    return [...indexes].map(monthName);
  }

  /** The months that hold data, and those that the slots span. */
  async list({ name, context }: Stream): Promise<{ month: string; count: number }[]> {
    const offering = context.slots.filter(({ use_case }) => use_case !== 'block');
    const counts = new Map(this.spannedBy(offering, context.calendar).map((month) => [month, 0]));
    for (const { date, count } of await this.engine.store.counts(name, '0', ':')) {
      counts.set(date.slice(0, 7), (counts.get(date.slice(0, 7)) ?? 0) + count);
    }
    return [...counts.keys()].sort().map((month) => ({ month, count: counts.get(month)! }));
  }

  async fill(stream: Stream, { days, ...month }: Month): Promise<MonthView> {
    const rows = await this.engine.store.counts(stream.name, `${month.month}-00`, `${month.month}-32`);
    const counts = new Map(rows.map(({ date, count }) => [date, count]));
    const summarizes = stream.kind.agenda.prototype.summary !== SafeStorageAgendaInterface.prototype.summary;
    const filled: MonthView['days'] = [];
    for (const day of days) {
      const { slots, ...bounds } = day;
      const summary = summarizes ? await this.#summary(stream, day) : null;
      filled.push({ ...bounds, count: counts.get(day.date) ?? 0, slots, summary });
    }
    return { ...month, count: rows.reduce((sum, { count }) => sum + count, 0), days: filled };
  }

  async #summary(stream: Stream, day: Day): Promise<Fields | null> {
    const { scopes } = this.engine;
    const agenda = scopes.agenda(scopes.reading(stream), { ucwid: '', role: 'guest' }, day);
    return (await scopes.inTime(stream, agenda.summary?.())) ?? null;
  }
}
