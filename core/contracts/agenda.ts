import type {
  Day,
  Entry,
  Fields,
  Identity,
  ImportReport,
  Role,
  SlotRequest,
  StreamDefinition,
} from '../model.js';
import type { Calendar } from '../time/calendar.js';
import type { Body, Download } from './operations.js';

export interface StreamContext<Options = Fields> extends Omit<StreamDefinition, 'options'> {
  name: string;
  options: Options;
  calendar: Calendar;
}

/**
 * A stream's entries as one request sees them: everything before it, and its own writes. Those writes take
 * effect together or not at all.
 */
export interface EntryView<Data = Fields> {
  get(id: string): Promise<Entry<Data> | undefined>;
  /** Proposed and published entries that overlap `[from, to)`, by start. The default is the agenda's day. */
  overlapping(from?: number, to?: number): Promise<Entry<Data>[]>;
  /** Adds or replaces an entry. Storage sets `version`, `created` and `updated`. */
  put(entry: Entry<Data>): void;
  /** Removes an entry with its timers, and erases its content from the change log. */
  remove(id: string): void;
  /** Replaces an entry's timers: times by name. Each calls the agenda's `on_timer` once, also across restarts. */
  setTimers(id: string, timers: Record<string, number>): void;
  /** Makes a change with an `op` of the agenda's own, about an entry that stays as it is. */
  announce(id: string, op: string, detail?: Fields): void;
  /**
   * Makes a change whose entry is not kept, for an agenda that keeps its data in records. A `payload` stands in
   * for bulky data: it stays in the change log, and `expand` turns it into `data` for those who read the change.
   */
  log(
    op: 'published' | 'dropped',
    entry: Pick<Entry, 'id' | 'start_time' | 'end_time' | 'data'>,
    payload?: Uint8Array,
  ): void;
  /** Adds to the `count` of a day, given as `2027-03-14`, for data that is not kept as entries. */
  count(date: string, amount: number): void;
}

/**
 * An agenda's own data beside the entries: bytes or JSON under ordered keys, written in the same commit. A key is
 * text without control characters.
 */
export interface RecordView {
  get(key: string): Promise<Uint8Array | undefined>;
  getJson<T>(key: string): Promise<T | undefined>;
  /** The records in `[from, to)` by key. Without `to`, those whose keys begin with `from`. */
  scan(from: string, to?: string, order?: 'asc' | 'desc'): AsyncIterable<[key: string, value: Uint8Array]>;
  put(key: string, value: Uint8Array): void;
  putJson(key: string, value: unknown): void;
  remove(key: string): void;
}

/** One stream, as an agenda's code sees it. */
export interface Scope<Options = Fields, Data = Fields> {
  stream: StreamContext<Options>;
  who: Identity;
  now: number;
  entries: EntryView<Data>;
  records: RecordView;
  /** Any day of the stream, with its openings. */
  dayAt(time: number): Day;
  /** Whether the stream's slots offer all of `[start_time, end_time)`, or that instant. */
  offers(start_time: number, end_time?: number): boolean;
  /** What is over by this time is past the stream's `retention`. Without one, -Infinity. */
  cutoff: number;
  /**
   * A cache that lasts from one write of the stream to the next. It may be empty at any time, and is after a write
   * that used it has failed. Keep it bounded.
   */
  memory(): Map<string, unknown>;
}

/** A `slot_req` with its times read. For a stored entry it holds the fields as they will be afterwards. */
export type AgendaRequest<Data = Fields> = Data & { start_time: number; end_time?: number };

export interface AgendaContext<Options = Fields, Data = Fields> extends Scope<Options, Data> {
  day: Day;
  /** The topic of the request, by its default name. Empty when there is no request. */
  topic: string;
  /** The request as it was sent. Empty when there is none. */
  slot_req: SlotRequest;
  /** When the relay took the request. Earlier than `now` if it had to wait. */
  received: number;
  /** The entry before this request. */
  previous?: Entry<Data>;
  /** The entry comes from a file, not from a live request. */
  importing: boolean;
}

/**
 * What a route or a file format works with. It reads what is committed, with no regard to who may see what, and
 * other requests may commit between two reads. Writes count only inside `write`.
 */
export interface Workspace<Options = Fields> extends Scope<Options> {
  /** Every entry that overlaps the range, by start, in pages between which other work gets a turn. */
  pages(from: number, to: number): AsyncIterable<Entry[]>;
  /** Runs as a request does: alone on the stream, atomically and within the time limit. Resolves after the commit. */
  write<T>(work: (scope: Scope<Options>) => Promise<T>): Promise<T>;
}

export interface RouteRequest {
  /** The parts of the path that its `:name` segments matched. */
  params: Record<string, string>;
  /** Checked, with defaults. */
  query: Fields;
  /** The parsed body, unless the route takes an `upload`. */
  json: unknown;
  body: Body;
}

export interface RouteDescription {
  method: 'GET' | 'POST' | 'DELETE';
  /** Below `/v1/streams/:stream/`, such as `availability` or `entries/:id/calendar.ics`. */
  path: string;
  summary: string;
  /** JSON Schemas of the query parameters, by name. A name that ends in `*` stands for all with that prefix. */
  query?: Record<string, object>;
}

/** An HTTP route of an agenda. It runs in storage, wherever that is. */
export interface AgendaRoute<Options = Fields> extends RouteDescription {
  /** The least role. The default is the stream's `access.read` for GET, and its `access.write` otherwise. */
  role?: Role;
  /** The body is left for `handle` to read, and to limit. */
  upload?: boolean;
  /** Resolves to JSON, or to a `Download`. */
  handle(space: Workspace<Options>, request: RouteRequest): Promise<Fields | Download>;
}

/** A file format of an agenda, for the admin's import and export. It checks its own options. */
export interface AgendaFormat<Options = Fields> {
  /** The first is the one that an export has. */
  content_types: string[];
  import?(
    space: Workspace<Options>,
    file: { body: Body; content_type: string | undefined; options: Record<string, string> },
  ): Promise<ImportReport>;
  /** Throws for bad options before the first text is asked for. */
  export?(space: Workspace<Options>, options: Record<string, string>): AsyncIterable<string>;
}
