import {
  type Calendar,
  type Day,
  durationMs,
  type Fields,
  type Month,
  type MonthView,
  type PluginContext,
  SafeStorageAgendaInterface,
  type Slot,
  type Store,
  TmdError,
  withDeadline,
} from '../../core/index.js';
import { Batch } from './batch.js';
import type { StorageConfig } from './config.js';
import type { Stream } from './stream.js';
import { Unit } from './unit.js';

/** A slot without an end is listed this far ahead. */
const OPEN_ENDED_MONTHS = 12;
const MAX_MONTHS_OF_A_SLOT = 1200;

function monthIndex(date: string): number {
  return Number(date.slice(0, 4)) * 12 + Number(date.slice(5, 7)) - 1;
}

function monthName(index: number): string {
  return `${Math.floor(index / 12)}-${String((index % 12) + 1).padStart(2, '0')}`;
}

/** Months with their counts. The counts are kept by day at each commit, so no entry is read. */
export class MonthViews {
  constructor(
    private readonly store: Store,
    private readonly context: PluginContext<StorageConfig>,
  ) {}

  spannedBy(slots: Slot[], calendar: Calendar): string[] {
    const indexes = new Set<number>();
    const current = monthIndex(calendar.monthAt(this.context.clock()).month);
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
    for (const { date, count } of await this.store.counts(name, '0', ':')) {
      counts.set(date.slice(0, 7), (counts.get(date.slice(0, 7)) ?? 0) + count);
    }
    return [...counts.keys()].sort().map((month) => ({ month, count: counts.get(month)! }));
  }

  async fill(stream: Stream, { days, ...month }: Month): Promise<MonthView> {
    const rows = await this.store.counts(stream.name, `${month.month}-00`, `${month.month}-32`);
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
    const { config, clock } = this.context;
    // The unit is never applied, which makes the view read-only.
    const entries = new Unit(new Batch(this.store, stream), config).view(day);
    const now = clock();
    const who = { ucwid: '', role: 'guest' };
    const context = { stream: stream.context, day, entries, who, now, received: now, importing: false };
    const late = (): Error =>
      new TmdError('INTERNAL', `The agenda "${stream.kind.name}" took too long over a summary.`);
    const agenda = new stream.kind.agenda(context as never);
    return (await withDeadline(agenda.summary?.(), durationMs(config.agenda_timeout), late)) ?? null;
  }
}
