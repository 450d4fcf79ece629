import {
  ACCEPT_EVENT_TOPIC,
  ADD_DATA_EVENT_TOPIC,
  DATA_EVENT_CHANGE_TOPIC,
  DATA_EVENT_DROP_TOPIC,
  type Entry,
  type EntryState,
  type Fields,
  type Filter,
  FILTER_ACCEPTED_TOPIC,
  hasRole,
  type Identity,
  isInsider,
  isName,
  REJECT_DATA_TOPIC,
  requireRole,
  SafeStorageAgendaInterface,
  type SlotRequest,
  type StorageRequest,
  TmdError,
  type Verdict,
} from '../../core/index.js';
import type { TimeManagedDataEndpoint } from './endpoint.js';
import { cutoffOf } from './retention.js';
import type { Unit } from './unit.js';

/** An entry is checked against the slots of each day that it spans. */
const MAX_DAYS = 366;

/** Fields of a `slot_req` that are not the application's. */
const RESERVED = new Set(['start_time', 'end_time', 'ucwid', '_tracking']);

function dataOf({ start_time, end_time, ucwid, _tracking, ...data }: SlotRequest): Fields {
  return data;
}

/** The times come first, because V8 makes a new hidden class each time that keys are added behind a leading spread. */
export function withTimes<End>(
  data: Fields,
  start_time: number,
  end_time: End,
): Fields & { start_time: number; end_time: End } {
  const request = { start_time, end_time, ...data };
  request.start_time = start_time;
  request.end_time = end_time;
  return request;
}

/** A field that is set to null is removed. */
function patched(data: Fields, patch: SlotRequest): Fields {
  const merged = Object.entries({ ...data, ...patch });
  return Object.fromEntries(merged.filter(([key]) => !RESERVED.has(key) && patch[key] !== null));
}

/** Moderators judge the entries of others. Only an admin needs nobody's leave. */
function mayApprove(who: Identity, entry: Entry): boolean {
  return hasRole(who, 'admin') || (hasRole(who, 'moderator') && who.ucwid !== entry.ucwid);
}

export interface Terms {
  /** The version that the entry must have. */
  version?: number;
  /** For imports: the state to end in, whatever the filters and the approval would say. */
  state?: EntryState;
}

/**
 * Takes one request through propose, accept and publish: who may do what, and which agenda methods run. An `await`
 * costs as much as a step, so hooks that have answered with nothing are not awaited.
 */
export class Workflow {
  constructor(
    private readonly endpoint: TimeManagedDataEndpoint,
    private readonly filters: Filter[],
    private readonly unit: Unit,
    private readonly req: StorageRequest,
    private readonly terms: Terms,
  ) {}

  async run(): Promise<void> {
    const { req } = this;
    const isBlocked = this.endpoint.app_publication_pre_fan_response(req.topic, req, undefined);
    if (isBlocked && (await isBlocked)) throw new TmdError('FORBIDDEN', 'The server blocked this request.');
    await this.#byTopic();
  }

  #byTopic(): Promise<void> {
    const { req } = this;
    switch (req.topic) {
      case ADD_DATA_EVENT_TOPIC:
        return this.#add();
      case DATA_EVENT_CHANGE_TOPIC:
        return this.#alter();
      case DATA_EVENT_DROP_TOPIC:
        return this.#drop();
      case REJECT_DATA_TOPIC:
      case ACCEPT_EVENT_TOPIC:
      case FILTER_ACCEPTED_TOPIC:
        return this.#judge();
      default:
        if (req._tracking === undefined) return this.#add();
        return this.#target().then((entry) => this.#step(req.topic, entry));
    }
  }

  async #add(): Promise<void> {
    const { req } = this;
    const id = req._tracking ?? this.endpoint.app_generate_tracking(req);
    if (!isName(id)) throw new TmdError('INVALID', '_tracking must be text of 1 to 256 characters.');
    if (id === '.' || id === '..')
      throw new TmdError('INVALID', `_tracking: no URL could name an entry "${id}".`);
    if (this.unit.batch.known(id) !== null && (await this.unit.get(id)))
      throw new TmdError('CONFLICT', `There is an entry "${id}" already.`);
    if (req.end_time !== undefined || Number.isNaN(req.start_time)) await this.#requireTimes();
    const { ucwid, start_time, end_time, now } = req;
    const data = dataOf(req.slot_req);
    req._tracking = id;
    req.placing = true;
    await this.#step(req.topic, {
      id,
      state: 'proposed',
      ucwid,
      start_time,
      end_time,
      version: 1,
      created: now,
      updated: now,
      data,
    });
    await this.#review(false);
  }

  async #alter(): Promise<void> {
    const { req } = this;
    const entry = await this.#target();
    const { start_time, end_time } = req.slot_req;
    if (start_time == null) req.start_time = entry.start_time;
    // A move keeps the entry's length.
    if (end_time === undefined && entry.end_time !== undefined) {
      req.end_time = req.start_time + entry.end_time - entry.start_time;
    }
    await this.#requireTimes();
    req.placing = req.start_time !== entry.start_time || req.end_time !== entry.end_time;
    await this.#step(req.topic, {
      ...entry,
      state: 'proposed',
      ...(req.importing && { ucwid: req.ucwid }),
      start_time: req.start_time,
      end_time: req.end_time,
      data: req.importing ? dataOf(req.slot_req) : patched(entry.data, req.slot_req),
    });
    await this.#review(entry.state === 'published' && mayApprove(req.who, entry));
  }

  async #drop(): Promise<void> {
    const entry = await this.#target();
    await this.#step(entry.state === 'proposed' ? REJECT_DATA_TOPIC : DATA_EVENT_DROP_TOPIC, entry);
  }

  async #judge(): Promise<void> {
    const { who, topic } = this.req;
    requireRole(who, 'moderator', 'accept or reject a proposal');
    const entry = await this.#target('proposed');
    if (entry.state !== 'proposed')
      throw new TmdError('CONFLICT', `The entry "${entry.id}" is published already.`);
    if (topic === REJECT_DATA_TOPIC) return this.#step(topic, entry);
    if (!mayApprove(who, entry))
      throw new TmdError('FORBIDDEN', 'Another moderator has to accept your proposal.');
    await this.#step(topic, { ...entry, state: 'published' });
  }

  /** Passes a new or edited entry through the filters, and publishes it if nothing stands in the way. */
  async #review(approved: boolean): Promise<void> {
    const { req, terms } = this;
    const entry = this.unit.written(req._tracking!);
    if (!entry) return;
    const verdicts: Verdict[] = [];
    try {
      for (const filter of req.importing ? [] : this.filters) {
        const verdict = filter(entry, req);
        if (verdict) verdicts.push(await verdict);
      }
    } catch (error) {
      return this.#refuse(req.topic, error);
    }
    const passes =
      !verdicts.includes('hold') && (req.stream.approval === 'auto' || verdicts.includes('accept'));
    req.placing = false;
    if (terms.state ? terms.state === 'published' : approved || passes) {
      await this.#step(FILTER_ACCEPTED_TOPIC, { ...entry, state: 'published' });
    } else {
      entry.state = 'proposed';
    }
  }

  /** Calls the agenda method that the endpoint has assigned to the topic. */
  async #step(topic: string, entry: Entry): Promise<void> {
    const { req, endpoint } = this;
    const { start_time, end_time } = entry;
    req.start_time = start_time;
    req.end_time = end_time;
    if (req.placing && (end_time ?? start_time + 1) <= cutoffOf(req.stream, req.now)) {
      throw new TmdError(
        'INVALID',
        `start_time: is further back than the stream's retention of ${req.stream.retention}.`,
      );
    }
    const found = endpoint.get_agenda_of_request(req);
    const agenda = found instanceof SafeStorageAgendaInterface ? found : await found;
    if (!agenda) {
      const when = new Date(start_time).toISOString();
      const error = new TmdError(
        'NO_SLOT',
        `The stream "${req._m_path}" has no slot for this time (${when}).`,
      );
      req.error = error.toJSON();
      await endpoint.handle_no_date_data(req);
      throw error;
    }
    const agenda_op = endpoint.handlers.get(topic);
    if (!agenda_op) throw new TmdError('NOT_FOUND', `Storage has no handler for the topic "${topic}".`);
    try {
      const result = agenda_op(agenda, withTimes(entry.data, start_time, end_time), entry, req);
      if ((result && (await result)) === false)
        throw new TmdError('CONFLICT', 'The agenda refused the request.');
    } catch (error) {
      await this.#refuse(topic, error);
    }
  }

  async #refuse(topic: string, error: unknown): Promise<never> {
    if (TmdError.is(error)) {
      this.req.error = error.toJSON();
      await this.endpoint.handle_inoperable(topic, this.req);
    }
    throw error;
  }

  /** `handle_no_date_data` may rescue a request by giving it times. */
  async #requireTimes(): Promise<void> {
    const { req } = this;
    const isUnreadable = (): boolean => Number.isNaN(req.start_time) || Number.isNaN(req.end_time);
    if (isUnreadable()) await this.endpoint.handle_no_date_data(req);
    if (isUnreadable())
      throw TmdError.fromJSON(req.error ?? { code: 'INVALID', message: 'The request has no usable time.' });
    if (req.end_time !== undefined && req.end_time <= req.start_time) {
      throw new TmdError('INVALID', 'end_time: must be later than start_time.');
    }
    if (req.end_time !== undefined && req.end_time - req.start_time > MAX_DAYS * 86_400_000) {
      throw new TmdError('INVALID', `end_time: an entry may last ${MAX_DAYS} days at most.`);
    }
  }

  /** The entry that the request names, if the caller may touch it. */
  async #target(prefer?: EntryState): Promise<Entry> {
    const { req, terms } = this;
    const entry =
      req._tracking === undefined ? await this.#byOwnerAndStart(prefer) : await this.unit.get(req._tracking);
    const isHidden =
      entry && !isInsider(req.who, entry) && (entry.state === 'proposed' || req.kind.publicForm);
    if (!entry || isHidden) throw new TmdError('NOT_FOUND', `The stream "${req._m_path}" has no such entry.`);
    if (!isInsider(req.who, entry))
      throw new TmdError('FORBIDDEN', 'Only its owner or a moderator can change an entry.');
    if (terms.version !== undefined && terms.version !== entry.version) {
      const message = `The entry has version ${entry.version}, not ${terms.version}. Read it again.`;
      throw new TmdError('CONFLICT', message, { version: entry.version });
    }
    req._tracking = entry.id;
    req.previous = structuredClone(entry);
    return entry;
  }

  async #byOwnerAndStart(prefer?: EntryState): Promise<Entry | undefined> {
    const { req } = this;
    if (req.slot_req.start_time == null) {
      throw new TmdError('INVALID', 'Name the entry: give its id as _tracking, or else its start_time.');
    }
    await this.#requireTimes();
    const named = req.slot_req.ucwid;
    const starting = (await this.unit.overlapping(req.start_time, req.start_time + 1)).filter(
      (entry) => entry.start_time === req.start_time && isInsider(req.who, entry),
    );
    const owned = starting.filter(({ ucwid }) => ucwid === (named ?? req.ucwid));
    // A moderator who names no owner, and has no entry there, means whoever's it is.
    const found = owned.length > 0 || named != null ? owned : starting;
    const preferred = found.filter(({ state }) => state === prefer);
    const [entry, another] = preferred.length > 0 ? preferred : found;
    if (another)
      throw new TmdError('CONFLICT', 'Several entries fit that owner and start. Give the id as _tracking.');
    return entry;
  }
}
