import {
  ADD_DATA_EVENT_TOPIC,
  type AgendaKind,
  type MaybePromise,
  type Snapshot,
  type SnapshotDay,
  type SnapshotMonth,
  StartError,
} from '../../core/index.js';
import type { Engine } from './engine.js';
import { readRange } from './reads.js';
import { under } from './records.js';
import { SERVER } from './scopes.js';
import type { SlotEdit } from './slot-edits.js';
import type { Stream } from './stream.js';
import { Unit } from './unit.js';

const FORMAT = 1;
/** A snapshot is one JSON text, so it has to fit in memory. */
const MAX_BYTES = 200 << 20;
/** Marks a stream that is partly filled, so that a start after a crash goes on with it. */
const RESTORING_KEY = 'restoring';

/** Copies all streams into one portable object, and fills streams that have never been written from one. */
export class Snapshots {
  constructor(private readonly engine: Engine) {}

  async take(): Promise<Snapshot> {
    const snapshot: Snapshot = { format: FORMAT, streams: [], all_months: {} };
    let bytes = 0;
    const spend = (size: number): void => {
      if ((bytes += size) > MAX_BYTES)
        throw new Error('The streams are too large for a snapshot. Use "tmd export".');
    };
    for (const stream of this.engine.streams.stored()) {
      const { name, meta } = stream;
      if (!meta || !(stream.isDefined || meta.definition)) continue;
      const records: [string, string][] = [];
      for await (const [key, value] of stream.records.scan(...under(''))) {
        spend(value.length * 2);
        records.push([key, Buffer.from(value).toString('base64')]);
      }
      await this.#takeMonths(stream, snapshot.all_months, spend);
      const counts = await this.#otherCounts(name, snapshot.all_months);
      snapshot.streams.push({
        name,
        definition: meta.definition,
        slot_edits: meta.slot_edits,
        records,
        counts,
      });
    }
    return snapshot;
  }

  async restore(
    snapshot: Snapshot,
    restore: (month: SnapshotMonth, kind: AgendaKind) => Promise<void>,
  ): Promise<void> {
    const { streams } = this.engine;
    for (const name of await this.#begin(snapshot)) {
      const months = Object.values(snapshot.all_months).filter(({ stream }) => stream === name);
      for (const month of months) await restore(month, streams.get(name).kind);
      await streams.claim(name).writer.submit({ run: async ({ records }) => records.remove(RESTORING_KEY) });
    }
  }

  /** Restores all but the entries, and returns the streams to fill. */
  async #begin({ format, streams: saved }: Snapshot): Promise<string[]> {
    const { streams, context } = this.engine;
    const names: string[] = [];
    if (format !== FORMAT)
      throw new StartError(`The snapshot has format ${format}, and this release reads ${FORMAT}.`);
    const known = new Map([...streams.stored()].map((stream) => [stream.name, stream]));
    // Templates come first, because streams depend on them.
    for (const { name, definition, slot_edits, records, counts } of saved.toSorted(
      (a, b) => +b.name.endsWith('*') - +a.name.endsWith('*'),
    )) {
      const existing = known.get(name);
      // One that has been written to, or removed, is newer than any snapshot.
      if (existing && !(await existing.records.get(RESTORING_KEY))) continue;
      if (definition && !Object.hasOwn(context.settings.streams, name))
        await streams.define(name, { ...definition });
      if (name.endsWith('*')) continue;
      if (!streams.has(name))
        throw new StartError(`The snapshot has a stream "${name}", which the config does not define.`);
      await streams.claim(name).writer.submit({
        alone: true,
        run: async (batch) => {
          const { meta, context } = batch.stream;
          batch.meta = {
            ...meta,
            agenda: context.agenda,
            time_zone: context.time_zone,
            slot_edits: slot_edits as SlotEdit[],
          };
          for (const [key, value] of records) batch.records.put(key, Buffer.from(value, 'base64'));
          if (!existing) for (const [date, count] of counts) batch.count(date, count);
          batch.records.putJson(RESTORING_KEY, true);
        },
      });
      names.push(name);
    }
    return names;
  }

  /** Gives `fill` an agenda of the day, and commits what that puts, with its versions and dates as they were. */
  async restoreDay(name: string, time: number, fill: (context: never) => MaybePromise<void>): Promise<void> {
    const { streams, scopes } = this.engine;
    await streams.claim(name).writer.submit({
      async run(batch) {
        const unit = new Unit(batch, { max_entry_bytes: Infinity, max_proposals: Infinity });
        const context = scopes.context(unit, SERVER, scopes.dayAt(batch.stream.context, time));
        await fill({ ...context, importing: true } as never);
        await unit.apply({ topic: ADD_DATA_EVENT_TOPIC, id: undefined, now: context.now, restoring: true });
      },
    });
  }

  /** Entries count themselves when they are restored. This is what else the days count. */
  async #otherCounts(name: string, months: Record<string, SnapshotMonth>): Promise<[string, number][]> {
    return (await this.engine.store.counts(name, '0', ':')).flatMap(({ date, count }): [string, number][] => {
      const entries =
        months[`${name}/${date.slice(0, 7)}`]?.days.find((day) => day.date === date)?.entries ?? [];
      const rest = count - entries.filter(({ state }) => state === 'published').length;
      return rest === 0 ? [] : [[date, rest]];
    });
  }

  async #takeMonths(
    stream: Stream,
    months: Record<string, SnapshotMonth>,
    spend: (size: number) => void,
  ): Promise<void> {
    if (!stream.isDefined) return;
    const { name, calendar } = stream.context;
    let day: SnapshotDay | undefined;
    for await (const entries of this.engine.scopes.pages(stream, {
      ...readRange(stream, {}),
      state: 'all',
    })) {
      for (const entry of entries) {
        if (!day || entry.start_time >= day.end_time) {
          const { month, start_time, end_time } = calendar.monthAt(entry.start_time);
          day = { ...calendar.dayAt(entry.start_time), entries: [] };
          (months[`${name}/${month}`] ??= { stream: name, month, start_time, end_time, days: [] }).days.push(
            day,
          );
        }
        spend(JSON.stringify(entry).length);
        day.entries.push(entry);
      }
    }
  }
}
