import type { FeedChange } from '../access.js';
import type { ErrorBody } from '../errors.js';
import type {
  ChangePage,
  EntryPage,
  EntryQuery,
  Fields,
  ImportReport,
  Month,
  MonthView,
  Outcome,
  Plan,
  Refusal,
  Slot,
  SlotReport,
  SlotRequest,
  StreamInfo,
} from '../model.js';
import type { RouteDescription } from './agenda.js';
import type { IndexItem, IndexPage, PublisherStatus, SearchQuery, SearchResult } from './publisher.js';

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
  /** When to run it, if that is in the future. */
  at?: number | string;
  /** The stream is optimistic, and the topic's subscribers have had the request already. */
  relayed?: boolean;
}

/** What storage answers to a request that it has taken. */
export type Taken = Outcome | { planned: Plan };

/** A bus answers so in storage's place when it holds the request on disk. It never crosses a wire. */
export interface Queued {
  /** The sender's own, or one that the bus has made up. */
  request_id: string;
  /** Settles with storage's answer, unless this process stops first. The caller need not wait for it. */
  queued: Promise<Taken>;
}

export type RequestStatus =
  | ({ state: 'OK' } & Outcome)
  | { state: 'QUEUED' }
  | { state: 'PLANNED'; planned: Plan }
  | { state: 'ERR'; error: ErrorBody };

/** An admin's message about slots, by publication (`topic`) or as a command (`tx_op`). */
export interface SlotCommand {
  topic?: string;
  tx_op?: string;
  message: Fields;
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
  body: Body;
}

type Nothing = Record<string, never>;

/**
 * What storage can be asked, as `[arguments, result]`. All of it is JSON, apart from a field named `body`.
 * Storage checks the caller's rights and the values; the caller vouches for the types.
 */
export interface Operations {
  request: [DataRequest, Taken | Queued];
  /** What has become of one of the caller's own requests. */
  get_request: [{ request_id: string }, RequestStatus];
  list_planned: [Nothing, { planned: Plan[] }];
  cancel_planned: [{ id: string }, { cancelled: Plan }];
  /** Newest first. A bus that answers without storage says `incomplete`. */
  list_refused: [Nothing, { refused: Refusal[]; incomplete?: boolean }];
  list_slots: [Nothing, { slots: Slot[] }];
  change_slots: [SlotCommand, SlotReport];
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
  /** The month that these slots would make in place of the stream's own. Nothing is stored. */
  preview_month: [{ month: string; slots: unknown[] }, Month];
  /** An HTTP request for one of the agenda's own routes. */
  route: [{ method: string; path: string[]; query: Fields; body?: Body }, { json: unknown } | Download];
  list_routes: [Nothing, { routes: (RouteDescription & { agenda: string })[] }];
  /** For publishers: the changes behind `since`, or without it just the head. */
  index_changes: [
    { since?: number; epoch?: string; limit?: number; full: boolean; content: 'none' | 'entries' | 'all' },
    IndexPage,
  ];
  /** For publishers: the published entries in a range, or the one with an id. */
  index_entries: [
    { from?: number; to?: number; cursor?: string; id?: string; full: boolean },
    { items: IndexItem<string>[]; more: boolean },
  ];
  index_month: [{ month: string }, { document: unknown }];
  import: [ImportOptions & { body: Body }, ImportReport];
  export: [ExportOptions, Download];
}

/** What other plugins offer on the bus. They check the caller's rights as storage does. */
export interface Offers {
  search: [SearchQuery, SearchResult];
  publishers: [
    { name?: string; action?: 'reindex' | 'retry' | 'discard'; stream?: string },
    { publishers: PublisherStatus[] },
  ];
}

export const OFFERED: readonly string[] = ['search', 'publishers'] satisfies (keyof Offers)[];

export type Operation = keyof Operations | keyof Offers;
export type Arguments<Op extends Operation> = (Operations & Offers)[Op][0];
export type Result<Op extends Operation> = (Operations & Offers)[Op][1];
