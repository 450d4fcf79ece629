import { type BusEvent, type Call, type Operation, TmdError } from '../../core/index.js';
import type { Directory } from './directory.js';
import type { Peer } from './peer.js';
import type { News } from './protocol.js';

/** More streams than this are replaced by a resync. */
const MAX_NAMES = 1000;
/** Unanswered calls to one index, and from it. */
const MAX_ASKED = 256;
const MAX_READS = 64;

const READS: readonly Operation[] = [
  'index_changes',
  'index_entries',
  'index_month',
  'list_streams',
  'get_stream',
  'list_entries',
  'get_entry',
  'list_changes',
  'list_months',
  'get_month',
  'list_slots',
];

interface FeedHost {
  readonly directory: Directory;
  read(call: Call): Promise<unknown>;
}

/**
 * The relay's side of one index's connection. News waits until the index has taken the last, and is merged
 * meanwhile, so an index that has stalled costs a set of names.
 */
export class IndexFeed {
  readonly #grown = new Set<string>();
  readonly #removed = new Set<string>();
  #isResyncDue = true;
  #isDirectoryDue = true;
  #untaken = 0;
  #asked = 0;
  #reads = 0;

  constructor(
    readonly peer: Peer,
    private readonly host: FeedHost,
  ) {
    this.#tell();
  }

  get isAsked(): boolean {
    return this.#asked > 0;
  }

  get #names(): number {
    return this.#grown.size + this.#removed.size;
  }

  hear(event: BusEvent): void {
    if (event.type === 'catalog') this.#isDirectoryDue = true;
    else if (event.type === 'resync' || this.#names >= MAX_NAMES) this.#isResyncDue = true;
    else (event.type === 'removed' ? this.#removed : this.#grown).add(event.stream);
    if (this.#untaken === 0) this.#tell();
  }

  /** The news goes first, so that the index answers by the access rules that the relay knows. */
  async ask(call: Call): Promise<unknown> {
    if (this.#asked >= MAX_ASKED)
      throw new TmdError('UNAVAILABLE', 'The index has too many calls to answer. Try again shortly.');
    this.#tell();
    this.#asked++;
    return this.peer.call(call).finally(() => this.#asked--);
  }

  async read(call: Call): Promise<unknown> {
    if (!READS.includes(call.op))
      throw new TmdError('FORBIDDEN', `An index process may only read, so it cannot call "${call.op}".`);
    if (this.#reads >= MAX_READS)
      throw new TmdError('UNAVAILABLE', `An index process may make ${MAX_READS} calls at once.`);
    this.#reads++;
    return this.host.read(call).finally(() => {
      this.#reads--;
      // Behind a page of a stream that has been defined anew, the old one's removal would be taken for its own.
      if (this.#removed.size > 0) this.#tell();
    });
  }

  #tell(): void {
    if (!this.#isResyncDue && !this.#isDirectoryDue && this.#names === 0) return;
    const args: News = { grown: [...this.#grown], removed: [...this.#removed], resync: this.#isResyncDue };
    if (this.#isDirectoryDue) {
      const { storages, forgotten } = this.host.directory;
      args.directory = {
        storages: [...storages.values()].map(({ id, catalog }) => ({ id, catalog })),
        forgotten,
      };
    }
    this.#grown.clear();
    this.#removed.clear();
    this.#isResyncDue = this.#isDirectoryDue = false;
    this.#untaken++;
    this.peer.call({ op: 'news', args }).then(
      () => --this.#untaken === 0 && this.#tell(),
      // Its next connection begins with a resync.
      (error: Error) => this.peer.line.drop(`it did not take the news (${error.message})`),
    );
  }
}
