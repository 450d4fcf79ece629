import { join } from 'node:path';
import {
  Calendar,
  type Change,
  durationMs,
  type Identity,
  type PluginContext,
  type PublishedStream,
  type Publisher,
  type SearchQuery,
  type SearchResult,
  TmdError,
} from '../../core/index.js';
import type { SearchConfig } from './config.js';
import { isDamage, prepareFile, setAside } from './file.js';
import type { Batch, Order, Setup } from './messages.js';
import { parseQuery, readCursor, writeCursor } from './query.js';
import { Readers } from './readers.js';
import type { Scopes } from './scopes.js';
import { Thread } from './thread.js';

/** The main thread's end of the index: a publisher to the runner, and the answer to `search` on the bus. */
export class SearchIndex implements Publisher {
  readonly name = 'search';
  readonly entriesOnly = true;
  readonly isLocal = true;
  target = '';
  readonly #setup: Setup;
  readonly #writer: Thread<Order, number | undefined>;
  readonly #readers: Readers;
  /** Set while a damaged file is being replaced. */
  #mending: Promise<void> | undefined;
  #isClosed = false;
  #hasWritten = false;

  constructor(
    private readonly scopes: Scopes,
    private readonly context: PluginContext<SearchConfig>,
  ) {
    const { settings, config } = context;
    this.#setup = { file: join(settings.data_dir, 'search.db'), fields: config.fields };
    this.#writer = new Thread('./write-worker.js', this.#setup);
    this.#readers = new Readers(this.#setup, config.max_waiting);
    try {
      this.#open();
    } catch (error) {
      if (!isDamage(error)) throw error;
      this.#startOver(error);
    }
  }

  async changes({ name, time_zone: zone }: PublishedStream, changes: Change[]): Promise<void> {
    const calendar = Calendar.of(zone);
    const batch: Batch = { stream: name, zone, entries: [], months: [] };
    for (const { op, entry } of changes) {
      if (op !== 'published' && op !== 'altered' && op !== 'dropped') continue;
      batch.entries.push(JSON.stringify(entry));
      batch.months.push(op === 'dropped' ? null : calendar.monthAt(entry.start_time).month);
    }
    if (batch.entries.length === 0) return;
    const id = await this.#write({ type: 'apply', ...batch });
    this.scopes.note({ id: id!, name, zone });
  }

  async reset(stream: string): Promise<void> {
    // A new server resets each of its streams, which is no reason to start a thread.
    if (this.#hasWritten || this.scopes.has(stream)) await this.#write({ type: 'reset', stream });
    this.scopes.forget(stream);
  }

  async search(who: Identity, query: SearchQuery): Promise<SearchResult> {
    const { q, stream, user, from, to, order, limit, cursor } = query;
    const scopes = this.scopes.of(who, query);
    const { wanted, excluded } = parseQuery(q);
    const after = cursor === undefined ? undefined : readCursor(order, cursor);
    const isListing = q.trim() === '' && (stream ?? user ?? from ?? to) !== undefined;
    if (scopes.length === 0 || (wanted.length + excluded.length === 0 && !isListing))
      return { total: 0, hits: [], next: null, months: [] };
    const timeoutMs = durationMs(this.context.config.timeout);
    const { total, hits, last, months } = await this.#guard(() =>
      this.#readers.ask({ wanted, excluded, scopes, user, order, limit, after, timeoutMs }),
    );
    return { total, hits, next: last ? writeCursor(order, last) : null, months };
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await this.#mending;
    await this.#stopThreads();
  }

  /** No failure is a change's own fault, so none is parked: the runner tries again until the file takes it. */
  async #write(order: Order): Promise<number | undefined> {
    this.#hasWritten = true;
    try {
      return await this.#guard(() => this.#writer.ask(order));
    } catch (error) {
      if (TmdError.is(error)) throw error;
      throw new TmdError('UNAVAILABLE', `search.db cannot be written: ${(error as Error).message}.`);
    }
  }

  async #guard<Value>(work: () => Promise<Value>): Promise<Value> {
    if (this.#isClosed) throw new TmdError('UNAVAILABLE', 'The search index is shutting down.');
    try {
      if (!this.#mending) return await work();
    } catch (error) {
      if (!isDamage(error)) throw error;
      if (!this.#isClosed) this.#mending ??= this.#mend(error);
    }
    throw new TmdError(
      'UNAVAILABLE',
      'The search index was damaged, and is being rebuilt. Try again shortly.',
    );
  }

  async #mend(damage: unknown): Promise<void> {
    try {
      await this.#stopThreads();
      this.#startOver(damage);
    } catch (error) {
      this.context.log.error({ err: error }, 'search.db cannot be replaced');
    } finally {
      this.#mending = undefined;
    }
  }

  /** The writer goes last, since the last connection to close takes the log away. */
  async #stopThreads(): Promise<void> {
    await this.#readers.close();
    await this.#writer.close();
  }

  #startOver(damage: unknown): void {
    this.context.log.warn(
      { err: damage },
      'search.db is damaged: it is kept as search.db.damaged, and a new one is filled',
    );
    setAside(this.#setup.file);
    this.#open();
  }

  #open(): void {
    const { target, streams, hasLeftovers } = prepareFile(this.#setup);
    this.target = target;
    this.scopes.replace(streams);
    if (hasLeftovers && !this.context.settings.server.offline)
      this.#write({ type: 'purge' }).catch((error) => this.context.log.warn(error.message));
  }
}
