import type { FeedChange } from '../access.js';
import type {
  ChangePage,
  EntryPage,
  EntryQuery,
  Fields,
  ImportReport,
  MonthView,
  Outcome,
  SlotRequest,
  StreamInfo,
} from '../model.js';

/** A request on a data topic, as the relay hands it to storage. It holds no credentials. */
export interface DataRequest {
  /** The topic's default name. */
  topic: string;
  _tracking?: string;
  request_id?: string;
  /** Refuses the request unless the entry has this version. */
  version?: number;
  slot_req: SlotRequest;
  /** When the relay took the request: the default `start_time`. */
  received: number;
}

export interface FeedPage {
  changes: FeedChange[];
  /** The stream's last `seq`. */
  seq: number;
  epoch: string;
}

export interface ImportOptions {
  /** Wins over `content_type`. */
  format?: string;
  content_type?: string;
  /** The other query parameters, which the format's reader checks. */
  options: Record<string, string>;
}

export interface ExportOptions {
  format?: string;
  options: Record<string, string>;
}

/** Bytes that are produced as they are read. */
export type Body = AsyncIterable<Uint8Array>;

export interface Download {
  content_type: string;
  file_name: string;
  /** How many items the body holds, where that is known. */
  count?: number;
  body: Body;
}

type Nothing = Record<string, never>;

/**
 * What storage can be asked, as `[arguments, result]`. All of it is JSON, apart from a field named `body`.
 * Storage checks the caller's rights and the values; the caller vouches for the types.
 */
export interface Operations {
  request: [DataRequest, Outcome];
  /** For relays: both audiences' changes behind `since`, or the `last` few, or with neither just the head. */
  feed: [{ since?: number; last?: number; epoch?: string }, FeedPage];
  list_streams: [Nothing, { streams: StreamInfo[] }];
  get_stream: [Nothing, { stream: StreamInfo }];
  put_stream: [{ definition: Fields }, { stream: StreamInfo; created: boolean }];
  remove_stream: [Nothing, { removed: string }];
  get_entry: [{ id: string }, Outcome];
  list_entries: [EntryQuery, EntryPage];
  list_changes: [{ since?: number; epoch?: string; limit?: number }, ChangePage];
  list_months: [Nothing, { months: { month: string; count: number }[] }];
  get_month: [{ month: string }, MonthView];
  import: [ImportOptions & { body: Body }, ImportReport];
  export: [ExportOptions, Download];
}

export type Operation = keyof Operations;
export type Arguments<Op extends Operation> = Operations[Op][0];
export type Result<Op extends Operation> = Operations[Op][1];
