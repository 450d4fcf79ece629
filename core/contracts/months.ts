import type { AgendaKind, SafeStorageAgendaInterface } from '../agenda.js';
import type { ErrorBody } from '../errors.js';
import type { Day, Fields, MaybePromise, Month, MonthView, Slot, SlotRequest } from '../model.js';
import type { AgendaContext, StreamContext } from './agenda.js';

/** A stream and a moment in it. */
export interface TimedRequest {
  stream: StreamContext;
  start_time: number;
}

/** A data request inside storage: the message's own fields, and what its agenda will be given. */
export interface StorageRequest extends TimedRequest, Omit<AgendaContext, 'day' | 'entries'> {
  topic: string;
  _m_path: string;
  _tracking?: string;
  ucwid: string;
  slot_req: SlotRequest;
  end_time?: number;
  kind: AgendaKind;
  /** The request gives an entry a new time, which has to lie inside the stream's slots. */
  placing: boolean;
  /** Why the request is being refused, for `handle_no_date_data` and `handle_inoperable`. */
  error?: ErrorBody;
  /** The entries as this request sees them, with `day` as the default range. */
  view(day: Day): AgendaContext['entries'];
}

export interface Publishable extends MonthView {
  stream: string;
}

/** What storage offers its time element. */
export interface TimeElementHost {
  generate_revised_months(mo_start: number, max_end: number, t_slots: Slot[], stream: StreamContext): Month[];
  /** Adds the counts and summaries to a month. */
  fillMonth(stream: StreamContext, month: Month): Promise<MonthView>;
}

export interface TimeElementConf {
  host: TimeElementHost;
  [option: string]: unknown;
}

/** Finds the month, the day and the agenda of a request. `MonthManagement` is the standard one. */
export interface TimeElement {
  build_months(mo_start: number, max_end: number, t_slots: Slot[], stream: StreamContext): Month[];
  get_month_of_request(req: TimedRequest): Month;
  get_agenda_of_request(req: StorageRequest): MaybePromise<SafeStorageAgendaInterface | undefined | false>;
  get_publishable(req: TimedRequest): MaybePromise<Publishable | undefined | false>;
  ws_publisher(
    publishable: Publishable,
  ): MaybePromise<[topic: string, message: Fields, pub_content: unknown]>;
  handle_no_date_data(message: StorageRequest): MaybePromise<void>;
  handle_inoperable(topic: string, req: StorageRequest): MaybePromise<void>;
}

export type TimeElementClass = new (conf: TimeElementConf) => TimeElement;
