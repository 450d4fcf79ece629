import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { LRUCache } from 'lru-cache';
import {
  type AgendaClass,
  type AgendaContext,
  type Day,
  type Fields,
  type MaybePromise,
  type Month,
  MONTH_UPDATE_TOPIC,
  type Plan,
  type Publishable,
  type SafeStorageAgendaInterface,
  type Slot,
  type Snapshot,
  type SnapshotDay,
  type SnapshotMonth,
  StartError,
  type StorageRequest,
  type StreamContext,
  type TimedRequest,
  type TimeElement,
  type TimeElementConf,
} from '../../core/index.js';
import { datesTouching, isCovered, openingsOf } from './openings.js';

const CACHED_MONTHS = 2000;
const ENTRIES_PER_PART = 500;

/**
 * The standard time element: it finds the month, day and agenda of a request. A month holds bounds and
 * openings only. Entries stay in the store, so no month is ever loaded to write to it.
 */
export class MonthManagement implements TimeElement {
  readonly #months = new LRUCache<string, Month>({ max: CACHED_MONTHS });
  /** A redefined stream is a new object, so it gets a new number and new months. */
  readonly #numbers = new WeakMap<StreamContext, number>();
  #numbered = 0;
  /** The requests of a batch mostly ask for the same month. */
  #last: { stream: StreamContext; bounds: unknown; month: Month } | undefined;

  constructor(readonly conf: TimeElementConf) {}

  /** The months from the one that holds `mo_start` to the one that holds `max_end`, with their openings. */
  build_months(mo_start: number, max_end: number, t_slots: Slot[], { calendar }: StreamContext): Month[] {
    const months: Month[] = [];
    for (let time = mo_start; time <= max_end; time = months.at(-1)!.end_time) {
      const { month, start_time, end_time, days } = calendar.monthAt(time);
      const openings = openingsOf(t_slots, calendar, ...datesTouching(days));
      const withSlots = days.map((day) => ({
        ...day,
        slots: openings.filter(
          (opening) => opening.start_time < day.end_time && opening.end_time > day.start_time,
        ),
      }));
      months.push({ month, time_zone: calendar.zone, start_time, end_time, days: withSlots });
    }
    return months;
  }

  get_month_of_request({ stream, start_time }: TimedRequest): Month {
    const bounds = stream.calendar.monthAt(start_time);
    const last = this.#last;
    if (last?.stream === stream && last.bounds === bounds) return last.month;
    if (!this.#numbers.has(stream)) this.#numbers.set(stream, ++this.#numbered);
    const key = `${bounds.month} ${this.#numbers.get(stream)}`;
    let month = this.#months.get(key);
    if (!month) {
      [month] = this.conf.host.generate_revised_months(
        bounds.start_time,
        bounds.end_time - 1,
        stream.slots,
        stream,
      );
      this.#months.set(key, month);
    }
    this.#last = { stream, bounds, month: month! };
    return month!;
  }

  is_offered(req: TimedRequest): boolean {
    const { stream, start_time, end_time = start_time + 1 } = req;
    if (stream.slots.length === 0) return true;
    // Blocks alone take time away from a stream that otherwise offers all of it.
    const offersAll = stream.slots.every((slot) => slot.use_case === 'block');
    for (let from = start_time; from < end_time;) {
      const day = this.#dayOf({ stream, start_time: from });
      if (day.end_time <= from) return false;
      const openings = offersAll
        ? [{ ...day, label: '', use_case: 'open' as const }, ...day.slots]
        : day.slots;
      if (!isCovered(openings, from, Math.min(end_time, day.end_time))) return false;
      from = day.end_time;
    }
    return true;
  }

  /** No agenda means that the request has no usable date, or that the stream offers no such time. */
  get_agenda_of_request(req: StorageRequest): MaybePromise<SafeStorageAgendaInterface | undefined | false> {
    if (Number.isNaN(req.start_time) || (req.placing && !req.kind.checksSlots && !this.is_offered(req)))
      return undefined;
    const { stream, topic, slot_req, who, now, received, previous, importing } = req;
    const day = this.#dayOf(req);
    const { entries, records, dayAt, offers, cutoff, memory } = req.view(day);
    const context: AgendaContext = {
      entries,
      records,
      dayAt,
      offers,
      cutoff,
      memory,
      stream,
      day,
      topic,
      slot_req,
      who,
      now,
      received,
      previous,
      importing,
    };
    return new req.kind.agenda(context as never) as SafeStorageAgendaInterface;
  }

  async get_publishable(req: TimedRequest): Promise<Publishable | undefined | false> {
    return {
      stream: req.stream.name,
      ...(await this.conf.host.fillMonth(req.stream, this.get_month_of_request(req))),
    };
  }

  ws_publisher(
    publishable: Publishable,
  ): MaybePromise<[topic: string, message: Fields, pub_content: unknown]> {
    const [year, month] = publishable.month.split('-').map(Number);
    return [MONTH_UPDATE_TOPIC, { year, month: month! - 1, start_time: publishable.start_time }, publishable];
  }

  /** Keeps the request for admins. An override may rescue one without a date by setting its `start_time`. */
  handle_no_date_data(message: StorageRequest): MaybePromise<void> {
    return this.conf.host.keepRefused(message);
  }

  /** Sees each refusal by an agenda or a filter, and keeps those for want of a slot. */
  handle_inoperable(_topic: string, req: StorageRequest): MaybePromise<void> {
    if (req.error?.code === 'NO_SLOT') return this.conf.host.keepRefused(req);
  }

  /** Stores a request whose `at` lies in the future. */
  add_planned_change(req: StorageRequest): MaybePromise<Plan | undefined> {
    return this.conf.host.keepPlan(req);
  }

  /** Writes `storable` to the file, with `all_months` and the rest of a snapshot added. */
  async serialize(file_path: string, storable: Fields = {}): Promise<void> {
    await this.conf.host.put_entries(file_path, { ...storable, ...(await this.conf.host.takeSnapshot()) });
  }

  /** Fills the streams that have never been written from the file, if there is one, and returns its content. */
  async deserialize(file_path: string): Promise<Snapshot | undefined> {
    if (!existsSync(file_path)) return undefined;
    const snapshot: Snapshot = await readFile(file_path, 'utf8')
      .then(JSON.parse)
      .catch(() => Promise.reject(new StartError(`The snapshot ${file_path} cannot be read as JSON.`)));
    await this.conf.host.restoreSnapshot(snapshot, (month, kind) =>
      this.months_from_data(month, kind.agenda),
    );
    return snapshot;
  }

  /** Restores one month. A full day goes to `deserialize_month_filler` in several parts. */
  async months_from_data(cls_mo: SnapshotMonth, agenda_class: AgendaClass): Promise<void> {
    for (const day of cls_mo.days) {
      for (let at = 0; at < day.entries.length; at += ENTRIES_PER_PART) {
        const part = { ...day, entries: day.entries.slice(at, at + ENTRIES_PER_PART) };
        await this.conf.host.restoreDay(cls_mo.stream, day.start_time, (context) =>
          this.deserialize_month_filler(new agenda_class(context) as SafeStorageAgendaInterface, part),
        );
      }
    }
  }

  deserialize_month_filler(agenda: SafeStorageAgendaInterface, src_agenda: SnapshotDay): MaybePromise<void> {
    for (const entry of src_agenda.entries) agenda.entries.put(entry);
  }

  #dayOf(req: TimedRequest): Day {
    const { days } = this.get_month_of_request(req);
    return days.find((day) => req.start_time < day.end_time) ?? days.at(-1)!;
  }
}
