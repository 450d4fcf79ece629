import { type Entry, isObject, type MonthUpdate } from '../../core/index.js';
import { type Folder, headOf } from './folder.js';
import type { Listing } from './listing.js';
import { datesOf, dayFile, monthFile, monthOfFile, prefixOf } from './names.js';

/** The files of months and their days. A reader goes from the listing to a month to a day, so they are written last first. */
export class MonthFiles {
  constructor(
    private readonly folder: Folder,
    private readonly listing: Listing,
  ) {}

  async update(
    stream: string,
    { month, document, dates, entries }: MonthUpdate,
    signal: AbortSignal,
  ): Promise<void> {
    if (document === null) return this.#remove(stream, month);
    for (const date of dates ?? datesOf(month)) await this.#writeDay(stream, date, entries(date), signal);
    const file = monthFile(stream, month);
    const head = headOf(file, stream);
    const content = isObject(document) ? document : { content: document };
    // The head has to come first in the text, even before keys that are numbers.
    const rest = Object.entries({ month, ...content }).filter(([key]) => !Object.hasOwn(head, key));
    const tail = JSON.stringify(Object.fromEntries(rest)).slice(1);
    await this.folder.write(file, `${JSON.stringify(head).slice(0, -1)}${tail === '}' ? '' : ','}${tail}`);
    await this.listing.note(stream, month, true);
    await this.folder.sync();
  }

  async removeStream(stream: string): Promise<void> {
    const held = (await this.held(`/${prefixOf(stream)}.`)).get(stream) ?? [];
    for (const month of new Set([...held, ...this.listing.monthsOf(stream)]))
      await this.#remove(stream, month);
  }

  /** The months that have files of ours, by stream. It looks only at the paths that contain `part`. */
  async held(part = ''): Promise<Map<string, string[]>> {
    const held = new Map<string, string[]>();
    for (const file of await this.folder.list()) {
      const month = file.includes(part) && monthOfFile(file);
      const stream = month && (await this.folder.inspect(file))?.stream;
      if (stream && !held.get(stream)?.includes(month))
        held.set(stream, [...(held.get(stream) ?? []), month]);
    }
    return held;
  }

  async #remove(stream: string, month: string): Promise<void> {
    await this.listing.note(stream, month, false);
    await this.folder.remove(monthFile(stream, month));
    for (const date of datesOf(month)) await this.folder.remove(dayFile(stream, date));
    await this.folder.sync();
  }

  /** Holds one page at a time. */
  async #writeDay(
    stream: string,
    date: string,
    pages: AsyncIterable<Entry[]>,
    signal: AbortSignal,
  ): Promise<void> {
    const file = dayFile(stream, date);
    const texts = (async function* () {
      for await (const page of pages) {
        signal.throwIfAborted();
        if (page.length > 0) yield JSON.stringify(page).slice(1, -1);
      }
    })();
    const first = await texts.next();
    if (first.done) return this.folder.remove(file);
    async function* whole(): AsyncGenerator<string> {
      yield `${JSON.stringify({ ...headOf(file, stream), date }).slice(0, -1)},"entries":[${first.value}`;
      for await (const text of texts) yield `,${text}`;
      yield ']}';
    }
    await this.folder.write(file, whole());
  }
}
