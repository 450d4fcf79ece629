import { isDeepStrictEqual } from 'node:util';
import {
  type AgendaFormat,
  type Entry,
  type ImportReport,
  INPUT_OPTIONS,
  readQuery,
  type Scope,
  TmdError,
  type Workspace,
} from '../../../core/index.js';
import { isBusyTime, opaqueId } from '../booking.js';
import { Ledger } from '../ledger.js';
import { type BookingOptions, DAY_MS } from '../options.js';
import { type Range, type RangeOptions, readRange } from './range.js';
import { expandInThread, readText } from './read.js';
import type { Expansion } from './worker.js';

const DEFAULT_LENGTH_MS = 731 * DAY_MS;
/** Live requests wait for one part at most. */
const PART_ENTRIES = 200;
const LISTED_REJECTIONS = 1000;
const MAX_NAME_LENGTH = 200;
const MAX_IMPORTS = 8;

const OPTIONS = {
  from: { type: 'string' },
  to: { type: 'string' },
  calendar: { type: 'string', maxLength: MAX_NAME_LENGTH },
  transparent: { enum: ['busy', 'skip'] },
  encoding: INPUT_OPTIONS.encoding,
};

interface Options extends RangeOptions {
  calendar?: string;
  transparent?: 'busy' | 'skip';
  encoding?: string;
}

type Result = 'imported' | 'replaced' | 'unchanged' | 'removed' | 'rejected';

/** Makes one calendar's entries in a range equal to its file. */
class Sync {
  readonly counts = { imported: 0, replaced: 0, unchanged: 0, removed: 0 };
  readonly #current = new Set<string>();
  /** Occurrences past the retention. Their events were read, so their stale entries may still be removed. */
  readonly #expired: ImportReport['rejected'] = [];

  constructor(
    private readonly space: Workspace<BookingOptions>,
    private readonly calendar: string,
    private readonly file: Expansion,
  ) {}

  /** Adds before it removes, so that time which stays busy is never free in between. */
  async run({ from, to }: Range): Promise<ImportReport> {
    const { occurrences, rejected } = this.file;
    await this.#inParts(occurrences, (scope, occurrence) => this.#put(scope, occurrence));
    const unread = new Set(rejected.map(({ uid }) => uid));
    // A bad event without a UID could be any of the stored ones.
    if (!unread.has(undefined)) {
      for await (const page of this.space.pages(from, to)) {
        const stale = page.filter(
          (entry) =>
            this.#isOwn(entry) && !this.#current.has(entry.id) && !unread.has(String(entry.data.uid)),
        );
        await this.#inParts(stale, (scope, { id }) => this.#remove(scope, id));
      }
    }
    const listed = [...rejected, ...this.#expired]
      .sort((a, b) => a.line - b.line)
      .slice(0, LISTED_REJECTIONS);
    return {
      ...this.counts,
      rejected: listed.map(({ line, message }) => ({ line, message })),
      rejected_count: rejected.length + this.#expired.length,
    };
  }

  async #inParts<T>(
    items: T[],
    step: (scope: Scope<BookingOptions>, item: T) => Promise<Result>,
  ): Promise<void> {
    for (let at = 0; at < items.length; at += PART_ENTRIES) {
      const committed = await this.space.write(async (scope) => {
        const results: Result[] = [];
        for (const item of items.slice(at, at + PART_ENTRIES)) results.push(await step(scope, item));
        return results;
      });
      for (const result of committed) if (result !== 'rejected') this.counts[result]++;
    }
  }

  #isOwn(entry: Entry): boolean {
    return isBusyTime(entry) && entry.data.calendar === this.calendar;
  }

  async #put(scope: Scope<BookingOptions>, occurrence: Expansion['occurrences'][number]): Promise<Result> {
    const { entries, records, stream, who, now } = scope;
    const { line, uid, recurrence, title, start_time, end_time } = occurrence;
    if (end_time <= scope.cutoff) {
      const message = `The event is further back than the stream's retention of ${stream.retention}.`;
      this.#expired.push({ line, message });
      return 'rejected';
    }
    const id = `busy-${opaqueId(JSON.stringify([this.calendar, uid, recurrence]))}`;
    const stored = await entries.get(id);
    try {
      stream.calendar.parse(start_time, 'DTSTART');
      stream.calendar.parse(end_time, 'DTEND');
      if (stored && !isBusyTime(stored))
        throw new Error(`A booking has the id ${id}, which this event needs.`);
    } catch (error) {
      this.file.rejected.push({ line, message: (error as Error).message, uid });
      return 'rejected';
    }
    this.#current.add(id);
    const data = { busy: true, ...(title && { title }), uid, calendar: this.calendar };
    const content = { state: 'published', start_time, end_time, data } as const;
    if (stored && isDeepStrictEqual(stored, { ...stored, ...content })) return 'unchanged';
    // The file wins over an edit that waits for a moderator.
    if (stored?.state === 'proposed') {
      new Ledger(records).forgetFormer(id);
      entries.setTimers(id, {});
    }
    entries.put({ id, ucwid: who.ucwid, version: 0, created: now, updated: now, ...content });
    return stored ? 'replaced' : 'imported';
  }

  async #remove({ entries, records }: Scope<BookingOptions>, id: string): Promise<Result> {
    new Ledger(records).forgetFormer(id);
    entries.remove(id);
    return 'removed';
  }
}

/** Imports take turns, which bounds their threads and keeps two of one calendar from mixing. */
let lastImport: Promise<unknown> = Promise.resolve();
let imports = 0;

export const importCalendar: NonNullable<AgendaFormat<BookingOptions>['import']> = async (space, file) => {
  const options = readQuery<Options>(file.options, OPTIONS);
  const { calendar, time_zone } = space.stream;
  const range = readRange(calendar, options, space.now, DEFAULT_LENGTH_MS);
  if (imports >= MAX_IMPORTS)
    throw new TmdError('UNAVAILABLE', `${MAX_IMPORTS} calendars are being imported. Try again shortly.`);
  let sync: Sync | undefined;
  imports++;
  try {
    const text = await readText(file.body, { encoding: options.encoding, content_type: file.content_type });
    const turn = lastImport.then(async () => {
      const skipsTransparent = options.transparent === 'skip';
      const expansion = await expandInThread({ text, time_zone, skipsTransparent, ...range });
      const name = options.calendar ?? expansion.name.slice(0, MAX_NAME_LENGTH).toWellFormed();
      sync = new Sync(space, name || 'calendar', expansion);
      return sync.run(range);
    });
    lastImport = turn.catch(() => {});
    return await turn;
  } catch (error) {
    if (!TmdError.is(error)) throw error;
    const progress = sync
      ? 'The import stopped midway. Importing again completes it.'
      : 'Nothing was imported.';
    throw new TmdError(error.code, `${error.message} ${progress}`, { ...error.details, ...sync?.counts });
  } finally {
    imports--;
  }
};
