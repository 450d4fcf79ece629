import { type IndexPage, type PublishedStream, type Publisher, TmdError } from '../../core/index.js';
import type { Delivery } from './delivery.js';
import type { Cursor, Ledger } from './ledger.js';
import { placeAt, refill } from './places.js';
import type { Source } from './source.js';

const ALL = 'all';
/** With more than this waiting, every month is published anew. */
const MAX_TOUCHED = 2000;

/** Moves one publisher through its streams, a step at a time. Each step saves how far it has come. */
export class Progress {
  /** The last `seq` that is known of each stream. */
  readonly heads = new Map<string, number>();

  constructor(
    private readonly publisher: Publisher,
    private readonly source: Source,
    private readonly ledger: Ledger,
    private readonly delivery: Delivery,
    private readonly signal: AbortSignal,
  ) {}

  /** Delivers one page. Resolves to whether the stream has more. */
  async step(name: string): Promise<boolean> {
    const { ledger, source } = this;
    const cursor = ledger.cursors.get(name);
    let page: IndexPage | undefined;
    try {
      page = await source.changes(name, cursor?.fill ? undefined : cursor);
    } catch (error) {
      if (!TmdError.is(error, 'HISTORY_GONE')) throw error;
      await ledger.save(name, refill(error.details as { epoch: string; seq: number }, 'behind', cursor));
      return true;
    }
    if (!page) return this.#leave(name, cursor);
    this.heads.set(name, page.head);
    // A stream that has come to be since the publisher began is followed from its first change.
    if (!cursor) await ledger.save(name, placeAt({ epoch: page.stream.epoch, seq: 0 }));
    else if (cursor.fill) await this.#fill(page.stream, cursor);
    else return this.#follow(page, cursor);
    return true;
  }

  /** Resolves to whether the publisher was called. */
  async publishMonths(name: string): Promise<boolean> {
    const { publisher, source, ledger, signal } = this;
    const stream = (await source.changes(name))?.stream;
    const cursor = ledger.cursors.get(name);
    if (!stream || !cursor) return false;
    const listed = new Set(await source.months(name));
    const isAll = cursor.touched.includes(ALL);
    const known = [...new Set([...listed, ...cursor.months])].sort();
    // The list is newer than the cursor, so a month can come or go before its change has been read.
    const due = known.filter(
      (month) =>
        isAll ||
        listed.has(month) !== cursor.months.includes(month) ||
        cursor.touched.some((time) => time.startsWith(month)),
    );
    // Noted first, so that a month that is written just before a crash can still be removed after it.
    if (known.length > cursor.months.length)
      await ledger.save(name, {
        ...cursor,
        stream,
        months: known,
        touched: [...cursor.touched, ...due.filter((month) => !cursor.months.includes(month))],
      });
    const failures = new Map<string, unknown>();
    for (const month of due) {
      signal.throwIfAborted();
      const isWhole = isAll || !cursor.months.includes(month) || cursor.touched.includes(month);
      const dates = isWhole ? undefined : cursor.touched.filter((date) => date.startsWith(month));
      try {
        const document = listed.has(month) ? await source.document(name, month) : null;
        await publisher.month!(
          stream,
          { month, document, dates, entries: (date) => source.entriesOn(stream, date) },
          signal,
        );
      } catch (error) {
        if (signal.aborted || TmdError.is(error, 'UNAVAILABLE')) throw error;
        failures.set(month, error);
      }
    }
    const touched = [...failures.keys()];
    await ledger.save(name, { ...cursor, stream, touched, months: [...new Set([...listed, ...touched])] });
    if (failures.size > 0) throw failures.get(touched[0]!);
    return due.length > 0;
  }

  async #follow(page: IndexPage, cursor: Cursor): Promise<boolean> {
    const { name } = page.stream;
    let touched = this.publisher.month ? [...new Set([...cursor.touched, ...page.touched])] : [];
    if (this.publisher.month && (cursor.layout !== page.layout || touched.length > MAX_TOUCHED))
      touched = [ALL];
    const save = (seq: number): Promise<void> =>
      this.ledger.save(name, { ...cursor, stream: page.stream, seq, touched, layout: page.layout });
    await this.delivery.send(page.stream, page.items, cursor.pass, save);
    const saved = this.ledger.cursors.get(name)!;
    if (saved.seq !== page.reached || saved.layout !== page.layout) await save(page.reached);
    return page.reached < page.head;
  }

  /** Changes that are made meanwhile lie behind the cursor's `seq`, and put right whatever the fill has missed. */
  async #fill(stream: PublishedStream, cursor: Cursor): Promise<void> {
    const { publisher, ledger } = this;
    const { name } = stream;
    if (cursor.reset) {
      await this.delivery.reset(name, cursor.reset, cursor.pass);
      await ledger.saveParked(ledger.parked.filter((parked) => parked.stream !== name));
      return ledger.save(name, { ...cursor, reset: undefined });
    }
    const { items, more } = publisher.changes
      ? await this.source.entries(name, { cursor: cursor.fill!.after })
      : { items: [], more: false };
    await this.delivery.send(stream, items, `${cursor.pass}-fill`, (after) =>
      ledger.save(name, { ...cursor, fill: { after } }),
    );
    if (!more) await ledger.save(name, { ...cursor, fill: undefined });
  }

  async #leave(name: string, cursor: Cursor | undefined): Promise<false> {
    const { publisher, signal } = this;
    this.heads.delete(name);
    if (!cursor) return false;
    // Should the stream be back before this is through, the target has only part of it.
    if (!cursor.reset) await this.ledger.save(name, (cursor = refill(cursor, 'behind', cursor)));
    for (const month of cursor.stream ? cursor.months : []) {
      await publisher.month?.(
        cursor.stream!,
        { month, document: null, dates: undefined, async *entries() {} },
        signal,
      );
    }
    await this.delivery.reset(name, 'removed', cursor.pass);
    await this.ledger.forget(name);
    return false;
  }
}
