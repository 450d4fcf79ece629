import { LRUCache } from 'lru-cache';
import {
  type Day,
  type Fields,
  type MaybePromise,
  type Month,
  MONTH_UPDATE_TOPIC,
  type Publishable,
  type SafeStorageAgendaInterface,
  type Slot,
  type StorageRequest,
  type StreamContext,
  type TimedRequest,
  type TimeElement,
  type TimeElementConf,
} from '../../core/index.js';
import { datesTouching, isCovered, openingsOf } from './openings.js';

const CACHED_MONTHS = 2000;

/**
 * The standard time element: it finds the month, day and agenda of a request. A month holds bounds and
 * openings only. Entries stay in the store, so no month is ever loaded to write to it.
 */
export class MonthManagement implements TimeElement {
  readonly #months = new LRUCache<string, { stream: StreamContext; month: Month }>({ max: CACHED_MONTHS });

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
    const key = `${bounds.month} ${stream.name}`;
    // A redefined stream is a new object, which outdates its months.
    const cached = this.#months.get(key);
    if (cached?.stream === stream) return cached.month;
    const [month] = this.conf.host.generate_revised_months(
      bounds.start_time,
      bounds.end_time - 1,
      stream.slots,
      stream,
    );
    this.#months.set(key, { stream, month: month! });
    return month!;
  }

  /** No agenda means that the request has no usable date, or that the stream offers no such time. */
  get_agenda_of_request(req: StorageRequest): MaybePromise<SafeStorageAgendaInterface | undefined | false> {
    if (Number.isNaN(req.start_time) || (req.placing && !this.#isOffered(req))) return undefined;
    const { stream, who, now, received, previous, importing } = req;
    const day = this.#dayOf(req);
    const context = { stream, day, entries: req.view(day), who, now, received, previous, importing };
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

  handle_no_date_data(_message: StorageRequest): MaybePromise<void> {}

  handle_inoperable(_topic: string, _req: StorageRequest): MaybePromise<void> {}

  #dayOf(req: TimedRequest): Day {
    const { days } = this.get_month_of_request(req);
    return days.find((day) => req.start_time < day.end_time) ?? days.at(-1)!;
  }

  #isOffered(req: StorageRequest): boolean {
    const { stream, start_time, end_time = start_time + 1 } = req;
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
}
