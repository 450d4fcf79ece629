import { setImmediate as nextTurn } from 'node:timers/promises';
import {
  type AgendaContext,
  type Day,
  durationMs,
  type Entry,
  type Identity,
  type MaybePromise,
  type RangeQuery,
  type SafeStorageAgendaInterface,
  type Scope,
  type StreamContext,
  TmdError,
  type Views,
  type Workspace,
} from '../../core/index.js';
import { Batch } from './batch.js';
import { Deadlines } from './deadlines.js';
import type { Engine } from './engine.js';
import { Memories } from './memories.js';
import { cutoffOf } from './retention.js';
import type { Stream } from './stream.js';
import type { Timer } from './timers.js';
import { Unit } from './unit.js';

/** Live traffic gets its turn between pages, and a write needs several turns. */
const PAGE_ENTRIES = 250;

/** Whom the server acts as when nobody has asked. */
export const SERVER: Identity = { ucwid: 'admin', role: 'admin' };

/** Makes the views that an agenda's code gets, and holds that code to its time. */
export class Scopes {
  readonly #deadlines: Deadlines;
  readonly #memories = new Memories();
  readonly #readOnly = new WeakSet<Unit>();

  constructor(private readonly engine: Engine) {
    this.#deadlines = new Deadlines(durationMs(engine.context.config.agenda_timeout));
  }

  unit(batch: Batch): Unit {
    return new Unit(batch, this.engine.context.config);
  }

  /** A unit that is never applied, which makes its views read-only. */
  reading(stream: Stream): Unit {
    const unit = this.unit(new Batch(this.engine.store, stream));
    this.#readOnly.add(unit);
    return unit;
  }

  dayAt(stream: StreamContext, time: number): Day {
    const { days } = this.engine.endpoint.time_element.get_month_of_request({ stream, start_time: time });
    return days.find(({ end_time }) => time < end_time) ?? days.at(-1)!;
  }

  views(unit: Unit, day: Day, now: number): Views {
    const { stream: state } = unit.batch;
    const stream = state.context;
    const { entries, records } = unit.view(day);
    let memory: Map<string, unknown> | undefined;
    return {
      entries,
      records,
      cutoff: cutoffOf(stream, now),
      dayAt: (time) => this.dayAt(stream, time),
      offers: (start_time, end_time) =>
        this.engine.endpoint.time_element.is_offered({ stream, start_time, end_time }),
      memory: () => (memory ??= this.#readOnly.has(unit) ? new Map() : this.#memories.of(state, unit)),
    };
  }

  /** What an agenda is given when there is no request. */
  context(unit: Unit, who: Identity, day: Day): AgendaContext {
    const stream = unit.batch.stream.context;
    const now = this.engine.context.clock();
    return {
      stream,
      who,
      now,
      ...this.views(unit, day, now),
      day,
      topic: '',
      slot_req: {},
      received: now,
      importing: false,
    };
  }

  agenda(unit: Unit, who: Identity, day: Day): SafeStorageAgendaInterface {
    return new unit.batch.stream.kind.agenda(
      this.context(unit, who, day) as never,
    ) as SafeStorageAgendaInterface;
  }

  /** Code that outlives its time can write only to its unit, which is then never applied. */
  inTime<T>({ kind }: Stream, work: MaybePromise<T>): MaybePromise<T> {
    return this.#deadlines.watch(work, () => {
      const limit = this.engine.context.config.agenda_timeout;
      return new TmdError('INTERNAL', `The agenda "${kind.name}" or a filter took longer than ${limit}.`);
    });
  }

  workspace(stream: Stream, who: Identity): Workspace {
    const { streams, context } = this.engine;
    const { epoch } = stream;
    const scopeOf = (unit: Unit): Scope =>
      this.context(unit, who, this.dayAt(unit.batch.stream.context, context.clock()));
    return {
      ...scopeOf(this.reading(stream)),
      pages: (from, to) => this.pages(stream, { from, to, state: 'all' }),
      write: (work) =>
        streams.claim(stream.name).writer.submit({
          run: async (batch) => {
            if (batch.stream.epoch !== epoch) throw new TmdError('CONFLICT', 'The stream has been removed.');
            const unit = this.unit(batch);
            const result = await this.inTime(batch.stream, work(scopeOf(unit)));
            await unit.apply({ topic: '', id: undefined, ucwid: who.ucwid, now: context.clock() });
            return result;
          },
        }),
    };
  }

  /** A page is read only when the one before it has been taken. */
  async *pages(stream: Stream, range: Pick<RangeQuery, 'from' | 'to' | 'state'>): AsyncGenerator<Entry[]> {
    const { epoch } = stream;
    for (let after: RangeQuery['after']; ; await nextTurn()) {
      const { items, more } = await this.engine.store.range(stream.name, {
        ...range,
        order: 'asc',
        limit: PAGE_ENTRIES,
        after,
      });
      // What has been read must not pass for the whole stream.
      if (stream.epoch !== epoch)
        throw new TmdError('CONFLICT', 'The stream was removed while it was being read.');
      yield items.map(({ entry }) => entry);
      if (!more) return;
      after = [items.at(-1)!.entry.start_time, items.at(-1)!.arrival];
    }
  }

  /** Nobody waits for a timer, so a failure is logged, and the timer is spent all the same. */
  async runTimer(batch: Batch, { id, name }: Timer): Promise<void> {
    const { stream } = batch;
    const unit = this.unit(batch);
    const entry = await unit.get(id);
    if (!entry) return;
    try {
      const agenda = this.agenda(unit, SERVER, this.dayAt(stream.context, entry.start_time));
      await this.inTime(stream, agenda.on_timer?.(name, entry));
      await unit.apply({ topic: '', id: undefined, ucwid: SERVER.ucwid, now: agenda.now });
    } catch (error) {
      this.engine.context.log.error({ err: error, stream: stream.name, timer: name }, 'a timer failed');
    }
  }
}
