import type { AgendaKind, SafeStorageAgendaInterface } from '../agenda.js';
import type { ErrorBody } from '../errors.js';
import type {
  Day,
  Entry,
  Fields,
  MaybePromise,
  Month,
  MonthView,
  Plan,
  Slot,
  StreamDefinition,
} from '../model.js';
import type { AgendaContext, StreamContext } from './agenda.js';

/** A stream and a moment in it. */
export interface TimedRequest {
  stream: StreamContext;
  start_time: number;
  end_time?: number;
}

export type Views = Pick<AgendaContext, 'entries' | 'records' | 'dayAt' | 'offers' | 'cutoff' | 'memory'>;

/** A data request inside storage: the message's own fields, and what its agenda will be given. */
export interface StorageRequest extends TimedRequest, Omit<AgendaContext, 'day' | keyof Views> {
  topic: string;
  _m_path: string;
  _tracking?: string;
  ucwid: string;
  /** When a planned request is to run. */
  at?: number;
  kind: AgendaKind;
  /** The request gives an entry a new time, which has to lie inside the stream's slots. */
  placing: boolean;
  /** Why the request is being refused, for `handle_no_date_data` and `handle_inoperable`. */
  error?: ErrorBody;
  /** The stream as this request sees it, with `day` as the default range. */
  view(day: Day): Views;
}

export interface Publishable extends MonthView {
  stream: string;
}

export interface SnapshotDay {
  date: string;
  start_time: number;
  end_time: number;
  entries: Entry[];
}

export interface SnapshotMonth {
  stream: string;
  month: string;
  start_time: number;
  end_time: number;
  days: SnapshotDay[];
}

/** All of storage as JSON, apart from the change logs. A subclass may add fields. */
export interface Snapshot extends Fields {
  format: number;
  /** With what admins have defined, the streams' records in base64, and the counts of data that is not entries. */
  streams: {
    name: string;
    definition?: StreamDefinition;
    slot_edits?: unknown[];
    records: [string, string][];
    counts: [date: string, count: number][];
  }[];
  /** By `<stream>/<month>`. */
  all_months: Record<string, SnapshotMonth>;
}

/** What storage offers its time element. */
export interface TimeElementHost {
  generate_revised_months(mo_start: number, max_end: number, t_slots: Slot[], stream: StreamContext): Month[];
  /** Adds the counts and summaries to a month. */
  fillMonth(stream: StreamContext, month: Month): Promise<MonthView>;
  /** Adds a request, with its `error`, to the stream's list for admins. */
  keepRefused(req: StorageRequest): Promise<void>;
  /** Stores a request, to be run at `req.at`. */
  keepPlan(req: StorageRequest): Promise<Plan>;
  put_entries(entries_file: string, entries_record: object): Promise<void>;
  takeSnapshot(): Promise<Snapshot>;
  /** Calls `restore` with each month of each stream that has never been written. */
  restoreSnapshot(
    snapshot: Snapshot,
    restore: (month: SnapshotMonth, kind: AgendaKind) => Promise<void>,
  ): Promise<void>;
  /** Commits what `fill` puts through an agenda that it makes from the context. */
  restoreDay(
    stream: string,
    time: number,
    fill: (context: AgendaContext<never, never>) => MaybePromise<void>,
  ): Promise<void>;
}

export interface TimeElementConf {
  host: TimeElementHost;
  [option: string]: unknown;
}

/** Finds the month, the day and the agenda of a request. `MonthManagement` is the standard one. */
export interface TimeElement {
  build_months(mo_start: number, max_end: number, t_slots: Slot[], stream: StreamContext): Month[];
  get_month_of_request(req: TimedRequest): Month;
  /** Whether the stream's slots offer all of the request's time. */
  is_offered(req: TimedRequest): boolean;
  get_agenda_of_request(req: StorageRequest): MaybePromise<SafeStorageAgendaInterface | undefined | false>;
  get_publishable(req: TimedRequest): MaybePromise<Publishable | undefined | false>;
  ws_publisher(
    publishable: Publishable,
  ): MaybePromise<[topic: string, message: Fields, pub_content: unknown]>;
  handle_no_date_data(message: StorageRequest): MaybePromise<void>;
  handle_inoperable(topic: string, req: StorageRequest): MaybePromise<void>;
  add_planned_change?(req: StorageRequest): MaybePromise<Plan | undefined>;
  serialize(file_path: string, storable?: Fields): Promise<void>;
  deserialize(file_path: string): Promise<Snapshot | undefined>;
}

export type TimeElementClass = new (conf: TimeElementConf) => TimeElement;
