import { createHash } from 'node:crypto';
import {
  type AgendaKind,
  Calendar,
  type Change,
  type Commit,
  durationMs,
  type Entry,
  type FeedChange,
  type Identity,
  isInsider,
  type LoggedChange,
  type Slot,
  type StreamContext,
  type StreamDefinition,
  type StreamRow,
  TmdError,
} from '../../core/index.js';
import { Records, storedRecords } from './records.js';
import { cutoffOf } from './retention.js';
import { applyEdits, type SlotEdit } from './slot-edits.js';
import { Writer, type WriterHost } from './writer.js';

/** Relays that follow a stream live ask for its changes well before this many more have come. */
const REMEMBERED_UNRELAYED = 10_000;

/** What the store keeps about a stream. */
export type StreamMeta = {
  /** The agenda and the zone that its data was filed under. */
  agenda: string;
  time_zone: string;
  /** Present when an admin defined the stream, and not the config or a template. */
  definition?: StreamDefinition;
  slot_edits?: SlotEdit[];
};

export function noSuchStream(name: string): TmdError {
  return new TmdError('NOT_FOUND', `There is no stream ${JSON.stringify(name.slice(0, 140))}.`);
}

export function movedAway(name: string): TmdError {
  return new TmdError(
    'UNAVAILABLE',
    `The stream ${JSON.stringify(name.slice(0, 140))} is moving to another storage process.`,
  );
}

/** A stream's state in memory: its definition, the head of its log and its writer. */
export class Stream {
  readonly writer: Writer;
  seq = 0;
  /** Changes whenever what was staged or stored may no longer hold: after a failed commit, or a removal. */
  history = 0;
  /** The default time of an entry never runs backwards, even if the clock does. */
  lastReceived = 0;
  #meta: StreamMeta | null = null;
  #unrelayed: Set<number> | undefined;
  #defined: { definition: StreamDefinition; context: StreamContext; kind: AgendaKind } | undefined;

  constructor(
    private readonly host: WriterHost,
    readonly name: string,
    public epoch: string,
    /** The lease under which this object writes. Once that is lost, the stream gets a new object. */
    readonly token: number | undefined,
  ) {
    this.writer = new Writer(host, this);
  }

  /** Null until the first commit. */
  get meta(): StreamMeta | null {
    return this.#meta;
  }

  set meta(meta: StreamMeta | null) {
    const edits = this.#meta?.slot_edits;
    this.#meta = meta;
    if (this.#defined && edits !== meta?.slot_edits)
      this.#settle(this.#defined.definition, this.#defined.kind);
  }

  /** A fresh view of what is committed. Writes to it count only if it belongs to a batch. */
  get records(): Records {
    return new Records(storedRecords(this.host.store, this.name));
  }

  /** The slots before any admin's edits. */
  get definedSlots(): Slot[] {
    return this.#defined?.definition.slots ?? [];
  }

  get isDefined(): boolean {
    return this.#defined !== undefined;
  }

  get context(): StreamContext {
    if (!this.#defined) throw noSuchStream(this.name);
    return this.#defined.context;
  }

  get kind(): AgendaKind {
    if (!this.#defined) throw noSuchStream(this.name);
    return this.#defined.kind;
  }

  load({ epoch, seq, meta }: Omit<StreamRow, 'name'>): void {
    this.history++;
    this.#unrelayed = undefined;
    this.epoch = epoch;
    this.seq = seq;
    this.meta = meta as StreamMeta | null;
  }

  define(definition: StreamDefinition | undefined, agendas: ReadonlyMap<string, AgendaKind>): void {
    if (definition === this.#defined?.definition) return;
    if (definition) this.#settle(definition, agendas.get(definition.agenda)!);
    else this.#defined = undefined;
  }

  /** The meta that the next commit has to carry, if the stored one is out of date. */
  metaToWrite(): StreamMeta | undefined {
    const { agenda, time_zone } = this.context;
    const isCurrent = this.meta?.agenda === agenda && this.meta.time_zone === time_zone;
    return isCurrent ? undefined : { ...this.meta, agenda, time_zone };
  }

  /** The changes that the log need not keep: those past its own limits, and those past the stream's retention. */
  trims(head = this.seq): Commit['trim'][] {
    const { keep, min_age } = this.host.config.change_log;
    const now = this.host.clock();
    return [
      { seq: head - Math.min(keep, this.kind.keptChanges ?? keep), time: now - durationMs(min_age) },
      { seq: head, time: cutoffOf(this.context, now) - 1 },
    ];
  }

  /** What the reader may see of an entry. */
  entryFor(who: Identity, entry: Entry): Entry | undefined {
    if (isInsider(who, entry)) return entry;
    return entry.state === 'published' ? this.#publicForm(entry) : undefined;
  }

  /** Marks a change of an optimistic stream that its data topic's subscribers have yet to hear of. */
  noteUnrelayed(seq: number): void {
    const seqs = (this.#unrelayed ??= new Set()).add(seq);
    if (seqs.size > REMEMBERED_UNRELAYED) seqs.delete(seqs.values().next().value!);
  }

  toFeed(logged: LoggedChange): FeedChange {
    const change = this.#forAudiences(logged);
    if (this.#unrelayed?.has(logged.seq)) change.unrelayed = true;
    return change;
  }

  #forAudiences(logged: LoggedChange): FeedChange {
    const { seq, op, erased, detail, payload, topic, was } = logged;
    const entry = payload
      ? { ...logged.entry, data: this.kind.expand!(logged.entry, payload) }
      : logged.entry;
    const change: Change = erased ? { seq, op, entry, erased } : { seq, op, entry };
    if (detail) change.detail = detail;
    if (entry.state === 'published') {
      if (!this.kind.publicForm) return { change, topic };
      return { change, topic, outside: { ...change, entry: this.#publicForm(entry, erased) } };
    }
    if (was !== 'published') return { change, topic, outside: null };
    // An edit has sent the entry back to the moderators. To everyone else it is gone until they accept it.
    // The times that it asks for are part of the proposal, and of the former ones the log has only the start.
    const start_time = logged.moved_from ?? entry.start_time;
    const { end_time, ...gone } = this.#publicForm(
      { ...entry, state: 'published', start_time, data: {} },
      true,
    );
    return { change, topic, outside: { seq, op: 'dropped', entry: gone, erased: true } };
  }

  #settle(definition: StreamDefinition, kind: AgendaKind): void {
    const slots = applyEdits(definition.slots, this.#meta?.slot_edits);
    const context = { ...definition, slots, name: this.name, calendar: Calendar.of(definition.time_zone) };
    this.#defined = { definition, context, kind };
  }

  #publicForm(entry: Entry, erased?: boolean): Entry {
    const { publicForm } = this.kind;
    try {
      const shown = publicForm ? publicForm(entry) : entry;
      return erased ? { ...shown, data: {} } : shown;
    } catch (error) {
      // One entry that the agenda trips over must neither be shown whole nor stop every read that meets it.
      this.host.log.error({ err: error, stream: this.name }, 'publicForm failed');
      return {
        ...entry,
        id: createHash('sha256').update(entry.id).digest('hex').slice(0, 32),
        ucwid: '',
        data: {},
      };
    }
  }
}
