import type { Day, Entry, Fields, Identity, StreamDefinition } from '../model.js';
import type { Calendar } from '../time/calendar.js';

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
  remove(id: string): void;
}

/** A `slot_req` with its times read. For a stored entry it holds the fields as they will be afterwards. */
export type AgendaRequest<Data = Fields> = Data & { start_time: number; end_time?: number };

export interface AgendaContext<Options = Fields, Data = Fields> {
  stream: StreamContext<Options>;
  day: Day;
  entries: EntryView<Data>;
  who: Identity;
  now: number;
  /** When the relay took the request. Earlier than `now` if it had to wait. */
  received: number;
  /** The entry before this request. */
  previous?: Entry<Data>;
  /** The entry comes from a file, not from a live request. */
  importing: boolean;
}
