import { createHash } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import {
  ADD_DATA_EVENT_TOPIC,
  type BadLine,
  type Call,
  DATA_EVENT_CHANGE_TOPIC,
  type Entry,
  type Fields,
  type ImportReport,
  ImportTally,
  requireRole,
  TmdError,
  validate,
} from '../../../core/index.js';
import type { Batch } from '../batch.js';
import type { Engine } from '../engine.js';
import { withTimes } from '../workflow.js';
import type { Draft } from './format.js';
import { chooseFormat, ENTRY_FORMATS } from './formats.js';
import { canonicalJson } from './json.js';
import { Occurrences } from './occurrences.js';

/** The stream's live requests wait for one job at most, and it ends at either bound. */
const JOB_ROWS = 256;
const JOB_MS = 50;
/** Smaller jobs cost an import a quarter of its speed, so only so many are small after someone else has written. */
const SMALL_JOB_ROWS = 128;
const SMALL_JOBS = 200;
/** Within a job, other streams get a turn this often. A live write needs several turns. */
const TURN_MS = 2;
const MIN_ROW_LENGTH = 1 << 20;

type Named = Draft & { id: string; isDerived: boolean };
type Result = 'imported' | 'replaced' | 'unchanged' | BadLine;

function hashOf(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}

function contentOf({ ucwid, start_time, end_time, data }: Draft | Entry): string {
  return canonicalJson([ucwid, start_time, end_time, data]);
}

/** One file on its way into a stream. */
class Import {
  readonly tally = new ImportTally();
  readonly #occurrences = new Occurrences();
  readonly #epoch: string;
  #smallJobs = 0;

  constructor(
    private readonly engine: Engine,
    private readonly call: Call<'import'>,
  ) {
    this.#epoch = engine.streams.get(call.stream).epoch;
  }

  async take(drafts: (Draft | BadLine)[]): Promise<void> {
    for (let at = 0; at < drafts.length;) {
      const size = this.#smallJobs-- > 0 ? SMALL_JOB_ROWS : JOB_ROWS;
      const rows = drafts.slice(at, (at += size)).map((row) => ('data' in row ? this.#name(row) : row));
      while (rows.length > 0) {
        const changesBefore = this.engine.changes;
        const { results, failure } = await this.engine.streams.claim(this.call.stream).writer.submit({
          ids: rows.flatMap((row) => ('id' in row ? row.id : [])),
          run: (batch) => this.#stage(batch, rows),
        });
        if (this.engine.changes - changesBefore > results.length) this.#smallJobs = SMALL_JOBS;
        // Only now are they committed.
        for (const result of results) this.#count(result);
        if (failure) throw failure;
        rows.splice(0, results.length);
      }
    }
  }

  /** A derived id depends on the row and on its earlier repeats alone, so other edits of the file leave it. */
  #name(draft: Draft): Named | BadLine {
    const { line, id, ucwid, start_time } = draft;
    const hash = hashOf(id === undefined ? contentOf(draft) : `id ${id}`);
    const occurrence = this.#occurrences.count(hash);
    if (id === undefined) {
      const derived = `${ucwid.slice(0, 128).toWellFormed()}-${start_time}-${hash.toString('hex', 0, 6)}`;
      return { isDerived: true, ...draft, id: occurrence > 1 ? `${derived}-${occurrence}` : derived };
    }
    if (occurrence === 1) return { isDerived: false, ...draft, id };
    return {
      line,
      message: `An earlier row has the id ${JSON.stringify(id)} too. If these are not ids of entries, set the option "id_column" to none.`,
    };
  }

  /** A failure is returned and not thrown, because the rows before it are committed all the same. */
  async #stage(batch: Batch, rows: (Named | BadLine)[]): Promise<{ results: Result[]; failure?: unknown }> {
    if (batch.stream.epoch !== this.#epoch) throw new TmdError('CONFLICT', 'The stream has been removed.');
    const deadline = performance.now() + JOB_MS;
    let turnEnd = performance.now() + TURN_MS;
    const results: Result[] = [];
    for (const row of rows) {
      try {
        results.push('id' in row ? await this.#put(batch, row) : row);
      } catch (error) {
        if (!TmdError.is(error) || error.status >= 500) return { results, failure: error };
        results.push({ line: row.line, message: error.message });
      }
      if (performance.now() < turnEnd) continue;
      if (performance.now() > deadline) break;
      await nextTurn();
      turnEnd = performance.now() + TURN_MS;
    }
    return { results };
  }

  async #put(batch: Batch, row: Named): Promise<Result> {
    const { id, state, ucwid, start_time, end_time = null, data } = row;
    const stored = (await batch.get(id))?.entry;
    if (stored && (row.isDerived || (stored.state === state && contentOf(stored) === contentOf(row))))
      return 'unchanged';
    await this.engine.requests.perform(batch, this.call.who, {
      topic: stored ? DATA_EVENT_CHANGE_TOPIC : ADD_DATA_EVENT_TOPIC,
      _tracking: id,
      slot_req: withTimes(data, start_time, end_time),
      received: this.engine.context.clock(),
      owner: ucwid,
      state,
    });
    return stored ? 'replaced' : 'imported';
  }

  #count(result: Result): void {
    if (typeof result === 'string') this.tally.report[result]++;
    else this.tally.reject(result);
  }
}

export async function importEntries(engine: Engine, call: Call<'import'>): Promise<ImportReport> {
  requireRole(call.who, 'admin', 'import');
  const { body, content_type } = call.args;
  const { config, log } = engine.context;
  const stream = engine.streams.get(call.stream);
  const { calendar } = stream.context;
  const { name } = chooseFormat(stream.kind, 'import', call.args.format, content_type);
  const own = stream.kind.formats?.[name];
  if (own?.import)
    return own.import(engine.scopes.workspace(stream, call.who), {
      body,
      content_type,
      options: call.args.options,
    });
  const format = ENTRY_FORMATS[name]!;
  const options = validate<Fields>(format.options, call.args.options);
  // In CSV, doubled quotes can make a row twice as long as its entry.
  const max_length = Math.max(MIN_ROW_LENGTH, 2 * config.max_entry_bytes);
  const run = new Import(engine, call);
  try {
    for await (const drafts of format.read({ body, calendar, content_type, max_length, options }))
      await run.take(drafts);
  } catch (error) {
    throw run.tally.stoppedBy(TmdError.from(error, log));
  }
  return run.tally.report;
}
