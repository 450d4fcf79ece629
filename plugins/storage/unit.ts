import {
  ADD_DATA_EVENT_TOPIC,
  type ChangeOp,
  type ChangeWrite,
  DATA_EVENT_CHANGE_TOPIC,
  DATA_EVENT_DROP_TOPIC,
  type Day,
  type Entry,
  type EntryView,
  type Fields,
  isName,
  isObject,
  REJECT_DATA_TOPIC,
  type Scope,
  type StoredEntry,
  TmdError,
} from '../../core/index.js';
import { type Batch, byTime, overlaps } from './batch.js';
import type { StorageConfig } from './config.js';
import { AgendaRecords } from './record-view.js';
import { checkTimers, replaceTimers } from './timers.js';

const MAX_WRITES = 1000;
const OPS = ['proposed', 'altered', 'published', 'rejected', 'dropped'];
const PROPOSAL_COUNT_KEY = 'proposal-count';

/** What the changes of a unit are attributed to. */
export interface Cause {
  topic: string;
  /** The entry that the request is about. */
  id: string | undefined;
  request?: string;
  /** Whose the entries are that are only logged. */
  ucwid?: string;
  now: number;
  /** The entries keep their versions and dates, as those from a snapshot do. */
  restoring?: boolean;
  /** A relay has sent the request on without waiting for storage. */
  relayed?: boolean;
}

interface Logged {
  op: ChangeOp;
  entry: Pick<Entry, 'id' | 'start_time' | 'end_time' | 'data'>;
  payload: Uint8Array | undefined;
}

function opOf(before: Entry | undefined, after: Entry | null, topic: string): ChangeOp {
  if (!after) return topic === REJECT_DATA_TOPIC ? 'rejected' : 'dropped';
  if (!before) return after.state;
  return before.state === 'proposed' && after.state === 'published' ? 'published' : 'altered';
}

/** The topic for a change that an agenda made on the side. */
function sideTopic(before: StoredEntry | null, after: Entry | null): string {
  return !after ? DATA_EVENT_DROP_TOPIC : before ? DATA_EVENT_CHANGE_TOPIC : ADD_DATA_EVENT_TOPIC;
}

/** The writes of one request. Nothing reaches the batch before `apply`, so dropping the unit undoes them. */
export class Unit {
  readonly #writes = new Map<string, Entry | null>();
  readonly #records: AgendaRecords;
  isApplied = false;
  #logged: Logged[] | undefined;
  #counts: [date: string, amount: number][] | undefined;
  #timers: Map<string, Record<string, number>> | undefined;
  #announcements: { id: string; op: string; detail: Fields | undefined }[] | undefined;

  constructor(
    readonly batch: Batch,
    private readonly limits: Pick<StorageConfig, 'max_entry_bytes' | 'max_proposals'>,
  ) {
    this.#records = new AgendaRecords(batch.records);
  }

  view(day: Day): Pick<Scope, 'entries' | 'records'> {
    const entries: EntryView = {
      get: (id) => this.get(id),
      overlapping: (from = day.start_time, to = day.end_time) => this.overlapping(from, to),
      put: (entry) => this.#write(entry.id, entry),
      remove: (id) => this.remove(id),
      log: (op, entry, payload) => void (this.#logged ??= []).push({ op, entry, payload }),
      count: (date, amount) => {
        if (!/^\d{4}-\d\d-\d\d$/.test(date) || !Number.isSafeInteger(amount))
          throw new Error('A count needs a date and a whole number.');
        (this.#counts ??= []).push([date, amount]);
      },
      setTimers: (id, timers) => {
        checkTimers(timers);
        (this.#timers ??= new Map()).set(id, timers);
      },
      announce: (id, op, detail) => {
        if (!isName(op) || OPS.includes(op)) throw new Error(`An agenda cannot announce "${op}".`);
        (this.#announcements ??= []).push({ id, op, detail: detail && JSON.parse(JSON.stringify(detail)) });
      },
    };
    return { entries, records: this.#records };
  }

  remove(id: string): void {
    this.#write(id, null);
  }

  /** What this request has put under the id. */
  written(id: string): Entry | undefined {
    return this.#writes.get(id) ?? undefined;
  }

  /** Readers get copies, so that changing one cannot reach another request. */
  async get(id: string): Promise<Entry | undefined> {
    if (this.#writes.has(id)) return this.written(id);
    const stored = isName(id) ? await this.batch.get(id) : null;
    return stored ? structuredClone(stored.entry) : undefined;
  }

  async overlapping(from: number, to: number): Promise<Entry[]> {
    const others = (await this.batch.overlapping(from, to)).filter(
      ({ entry }) => !this.#writes.has(entry.id),
    );
    const own = [...this.#writes.values()]
      .flatMap((entry) => (entry ? [{ entry, arrival: this.batch.seq + 1, seq: 0 }] : []))
      .filter((stored) => overlaps(stored, from, to));
    return structuredClone([...others, ...own].sort(byTime).map(({ entry }) => entry));
  }

  /** Stages the writes, all or none. Returns the change of the request's own entry, or else the last one. */
  async apply(cause: Cause): Promise<ChangeWrite | undefined> {
    const { batch } = this;
    const changes: ChangeWrite[] = [];
    for (const [id, after] of this.#writes) {
      const known = batch.known(id);
      const before = known === undefined ? await batch.get(id) : known;
      if (before || after) changes.push(this.#changeOf(before, after, batch.seq + changes.length + 1, cause));
    }
    for (const { op, entry, payload } of this.#logged ?? []) {
      const whole: Entry = {
        ...entry,
        state: 'published',
        ucwid: cause.ucwid || 'guest',
        version: 1,
        created: 0,
        updated: 0,
      };
      changes.push({
        ...this.#changeOf(null, whole, batch.seq + changes.length + 1, cause),
        op,
        payload,
        transient: true,
      });
    }
    let proposals = 0;
    for (const { entry, erased, was } of changes) {
      proposals += Number(entry.state === 'proposed' && !erased) - Number(was === 'proposed');
    }
    // A snapshot brings its own count.
    if (proposals !== 0 && !cause.restoring) await this.#countProposals(proposals);
    const main = changes.find(({ entry }) => entry.id === cause.id) ?? changes.at(-1);
    if (main) main.request = cause.request;
    for (const change of changes) batch.stage(change);
    if (batch.stream.context.optimistic) {
      for (const change of changes)
        if (!cause.relayed || change !== main) batch.stream.noteUnrelayed(change.seq);
    }
    this.#records.apply();
    for (const [date, amount] of this.#counts ?? []) batch.count(date, amount);
    this.isApplied = true;
    if (this.#announcements) await this.#announce(cause.now);
    if (batch.stream.kind.agenda.prototype.on_timer) await this.#applyTimers();
    return main;
  }

  async #announce(now: number): Promise<void> {
    const { batch } = this;
    for (const { id, op, detail } of this.#announcements!) {
      const stored = await batch.get(id);
      if (!stored) continue;
      const change = this.#changeOf(stored, stored.entry, batch.seq + 1, {
        topic: '',
        id,
        now,
        restoring: true,
      });
      batch.stage({ ...change, op, detail });
    }
  }

  async #applyTimers(): Promise<void> {
    const timers = new Map(this.#timers);
    for (const [id, entry] of this.#writes) if (!entry) timers.set(id, {});
    for (const [id, times] of timers) await replaceTimers(this.batch.records, id, times);
  }

  async #countProposals(added: number): Promise<void> {
    const { records } = this.batch;
    const { max_proposals } = this.limits;
    if ((await records.add(PROPOSAL_COUNT_KEY, added)) <= max_proposals || added < 0) return;
    await records.add(PROPOSAL_COUNT_KEY, -added);
    throw new TmdError(
      'TOO_LARGE',
      `${max_proposals} proposals are waiting already (storage.max_proposals).`,
    );
  }

  #write(id: string, entry: Entry | null): void {
    if (!isName(id)) throw new Error('An entry needs an id of 1 to 256 characters.');
    if (this.#writes.size >= MAX_WRITES)
      throw new Error(`One request may write ${MAX_WRITES} entries at most.`);
    this.#writes.set(id, entry);
  }

  #changeOf(before: StoredEntry | null, after: Entry | null, seq: number, cause: Cause): ChangeWrite {
    const { id, state, ucwid, start_time, end_time, data } = after ?? before!.entry;
    if (after) this.#check(after);
    const entry: Entry = {
      id,
      state,
      ucwid,
      start_time,
      ...(end_time !== undefined && { end_time }),
      version: (before?.entry.version ?? 0) + 1,
      created: before?.entry.created ?? cause.now,
      updated: cause.now,
      data: after ? data : {},
    };
    if (after && cause.restoring)
      Object.assign(entry, { version: after.version, created: after.created, updated: after.updated });
    const { max_entry_bytes } = this.limits;
    const json = JSON.stringify(entry);
    // A character takes three bytes at most, so most entries need no counting.
    if (after && json.length * 3 > max_entry_bytes && Buffer.byteLength(json) > max_entry_bytes) {
      throw new TmdError(
        'TOO_LARGE',
        `An entry may take ${max_entry_bytes} bytes (storage.max_entry_bytes).`,
      );
    }
    const topic = id === cause.id ? cause.topic : sideTopic(before, after);
    return {
      seq,
      op: opOf(before?.entry, after, topic),
      entry,
      erased: after ? undefined : true,
      topic,
      was: before?.entry.state ?? null,
      moved_from: before && before.entry.start_time !== start_time ? before.entry.start_time : undefined,
      json,
      arrival: before?.arrival ?? seq,
      previous: before && { start_time: before.entry.start_time, seq: before.seq },
      request: undefined,
    };
  }

  /** An agenda's malformed entry must fail its own request here, and not the whole commit later. */
  #check({ state, ucwid, start_time, end_time, data }: Entry): void {
    const { calendar } = this.batch.stream.context;
    const isTime = (time: number): boolean => calendar.parse(time, 'time') === time;
    const hasTimes =
      isTime(start_time) && (end_time === undefined || (isTime(end_time) && end_time > start_time));
    if (hasTimes && isObject(data) && isName(ucwid) && (state === 'proposed' || state === 'published'))
      return;
    throw new Error('An agenda put an entry whose times, state, ucwid or data are malformed.');
  }
}
