/** The shapes that clients see. Times are epoch milliseconds; intervals are half-open. */

import type { ErrorBody } from './errors.js';

export type MaybePromise<T> = T | Promise<T>;
export type Fields = Record<string, unknown>;

export type Role = 'guest' | 'member' | 'moderator' | 'admin';

export interface Identity {
  /** Empty for a visitor who has not been given a guest identity. */
  ucwid: string;
  role: Role;
}

/** The least role that may read, and the least that may write. */
export interface Access {
  read: Role;
  write: Role;
}

export type EntryState = 'proposed' | 'published';

export interface Entry<Data = Fields> {
  id: string;
  state: EntryState;
  ucwid: string;
  start_time: number;
  end_time?: number;
  version: number;
  created: number;
  updated: number;
  data: Data;
}

/** An agenda may add more, such as `reminder`. Those leave their entry as it is. */
export type ChangeOp = 'proposed' | 'altered' | 'published' | 'rejected' | 'dropped' | (string & {});

export interface Change<Data = Fields> {
  seq: number;
  op: ChangeOp;
  entry: Entry<Data>;
  /** The entry has been removed, so `entry.data` is empty. */
  erased?: true;
  /** What an agenda says with an `op` of its own. */
  detail?: Fields;
}

/** What a writer sends: times as epoch milliseconds or ISO 8601, and the application's fields. */
export interface SlotRequest {
  start_time?: number | string;
  end_time?: number | string | null;
  [field: string]: unknown;
}

export type Weekday = 'mon' | 'tue' | 'wed' | 'thu' | 'fri' | 'sat' | 'sun';
export type UseCase = 'open' | 'meeting' | 'activity' | 'block';

/** Time that a stream offers, in wall-clock terms of its zone. */
export interface Slot {
  label: string;
  use_case: UseCase;
  from: string;
  to?: string;
  days?: Weekday[];
  opens: string;
  closes: string;
  capacity?: number;
  rrule?: string;
  override?: boolean;
}

/** One occurrence of a slot. */
export interface Opening {
  label: string;
  use_case: UseCase;
  start_time: number;
  end_time: number;
  capacity?: number;
}

export interface Day {
  /** `2027-03-14` */
  date: string;
  start_time: number;
  end_time: number;
  /** The openings that overlap this day, by start. One that crosses midnight is in both days. */
  slots: Opening[];
}

export interface Month {
  /** `2027-03` */
  month: string;
  time_zone: string;
  start_time: number;
  end_time: number;
  days: Day[];
}

export interface MonthView extends Month {
  count: number;
  days: (Day & { count: number; summary: Fields | null })[];
}

export interface StreamDefinition {
  agenda: string;
  time_zone: string;
  approval: 'auto' | 'manual';
  access: Access;
  optimistic: boolean;
  /** A duration, such as `90d`. */
  retention?: string;
  options: Fields;
  slots: Slot[];
}

export interface StreamInfo extends Omit<StreamDefinition, 'options' | 'slots'> {
  name: string;
  /** Given to admins only. */
  options?: Fields;
  seq: number;
  epoch: string;
}

/** A committed request. */
export interface Outcome<Data = Fields> {
  entry: Entry<Data>;
  seq: number;
}

/** A request that will run at a later time. */
export interface Plan {
  id: string;
  at: number;
  topic: string;
  ucwid: string;
  _tracking?: string;
  slot_req: SlotRequest;
}

/** A refused request, as it is kept for admins. */
export interface Refusal {
  time: number;
  topic: string;
  ucwid: string;
  request_id?: string;
  _tracking?: string;
  /** Left out when it is large. */
  slot_req?: SlotRequest;
  error: ErrorBody;
}

export interface SlotReport {
  slots: Slot[];
  /** The ids of the entries that the change has left outside the slots: the first thousand. */
  outside: string[];
  outside_count: number;
}

export interface EntryQuery {
  from?: number | string;
  to?: number | string;
  state?: EntryState | 'all';
  order?: 'asc' | 'desc';
  limit?: number;
  cursor?: string;
}

export interface EntryPage<Data = Fields> {
  entries: Entry<Data>[];
  next: string | null;
}

export interface ChangePage<Data = Fields> {
  changes: Change<Data>[];
  /** The `since` to ask with next. It passes over changes that the reader may not see. */
  seq: number;
  epoch: string;
  more: boolean;
}

export interface ImportReport {
  imported: number;
  replaced: number;
  /** Rows that were in the stream already. */
  unchanged: number;
  /** Entries of an earlier import that this one has taken away, for formats that do so. */
  removed?: number;
  /** The first thousand refused rows. */
  rejected: { line: number; message: string }[];
  rejected_count: number;
}
