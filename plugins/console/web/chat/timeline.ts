import type { Change, Entry, EntryQuery, Stream, Subscription } from '../lib/api.js';

const PAGE_SIZE = 100;
/** The most messages that are on the page at once, however many the stream has. */
const WINDOW = 300;
/** The most that are kept in memory. Past that, the timeline starts again where the reader is. */
const MAX_KEPT = 20_000;
/** How many messages of one millisecond are gone through to find the one that a link names. */
const MAX_SOUGHT = 5000;

export type Message = Entry<{ text: string; reply_to?: string }>;

/** Where to open: at a date or time, or at a message. With neither, at the end. */
export interface Place {
  from?: string | number;
  id?: string;
}

/** An unbroken run of a chat's messages, which follows its changes and grows at either end. */
export class Timeline {
  isReady = false;
  error: Error | undefined;
  /** The reader is at the end, so new messages push old ones off the page. */
  isFollowing = false;
  /** The message to scroll to. The view clears it. */
  target: string | undefined;
  /** The view's word on which message the reader is at. */
  readerAt: (() => string | undefined) | undefined;
  #messages: Message[] = [];
  readonly #byId = new Map<string, Message>();
  #start = 0;
  #end = 0;
  /** The queries for the next page in each direction. Undefined once that end has been reached. */
  #older: EntryQuery | undefined;
  #newer: EntryQuery | undefined;
  /** While a page is on its way, changes wait here, since the page may be older than they are. */
  #held: Change<Message['data']>[] | undefined;
  #subscription: Subscription | undefined;
  #isClosed = false;

  constructor(
    private readonly stream: Stream<Message['data']>,
    private readonly onUpdate: () => void,
    /** It can go on no longer, and a new one should open at this place. */
    private readonly onRestart: (place: Place) => void,
  ) {}

  get shown(): Message[] {
    return this.#messages.slice(this.#start, this.#end);
  }

  get hasOlder(): boolean {
    return this.#start > 0 || this.#older !== undefined;
  }

  get hasNewer(): boolean {
    return this.#end < this.#messages.length || this.#newer !== undefined;
  }

  get(id: string): Message | undefined {
    return this.#byId.get(id);
  }

  open({ from, id }: Place): Promise<void> {
    return this.#load(async () => {
      const { seq, epoch } = await this.stream.info();
      if (this.#isClosed) return;
      this.#subscription = this.stream.subscribe((change) => this.apply(change), {
        since: seq,
        epoch,
        onError: (error) => (error.code === 'HISTORY_GONE' ? this.#restart() : this.#fail(error)),
      });
      // A message that has been deleted leaves its day to open.
      const sought = id === undefined ? undefined : await this.stream.get(id).catch(() => undefined);
      const at = sought?.start_time ?? from;
      this.#older = { to: at, order: 'desc' };
      this.#newer = at === undefined ? undefined : { from: at };
      await this.#fetchOlder();
      const before = this.#messages.length;
      do await this.#fetchNewer();
      while (sought && this.#newer && !this.get(sought.id) && this.#messages.length < MAX_SOUGHT);
      const found = this.#messages.findIndex((message) => message.id === sought?.id);
      const index = found < 0 ? before : found;
      this.target = this.#messages[index]?.id;
      this.isFollowing = this.target === undefined;
      this.#start = Math.max(0, index - PAGE_SIZE);
      this.#end = Math.min(this.#messages.length, index + PAGE_SIZE);
      this.isReady = true;
    });
  }

  showOlder(): Promise<void> {
    return this.#load(async () => {
      if (this.#start === 0) await this.#fetchOlder();
      this.#start = Math.max(0, this.#start - PAGE_SIZE);
      this.#end = Math.min(this.#end, this.#start + WINDOW);
    });
  }

  showNewer(): Promise<void> {
    return this.#load(async () => {
      if (this.#end === this.#messages.length) await this.#fetchNewer();
      this.#end = Math.min(this.#messages.length, this.#end + PAGE_SIZE);
      this.#start = Math.max(this.#start, this.#end - WINDOW);
    });
  }

  /** Goes to the end, if that is on the page. */
  follow(): void {
    this.isFollowing = true;
    this.#updated();
  }

  /** Safe to repeat. */
  apply(change: Change<Message['data']>): void {
    if (this.#held) return void this.#held.push(change);
    const { op, entry, erased } = change;
    const known = this.get(entry.id);
    if (op === 'dropped' || op === 'rejected' || erased) {
      if (known) this.#remove(known);
    } else if (known?.start_time !== entry.start_time) {
      if (known) this.#remove(known);
      this.#insert(entry);
    } else if (entry.version >= known.version) {
      this.#messages[this.#messages.lastIndexOf(known)] = entry;
      this.#byId.set(entry.id, entry);
    }
    this.#updated();
  }

  close(): void {
    this.#isClosed = true;
    this.#subscription?.close();
  }

  async #load(work: () => Promise<void>): Promise<void> {
    if (this.#held) return;
    const held: Change<Message['data']>[] = (this.#held = []);
    this.error = undefined;
    await work().catch((error: Error) => (this.error = error));
    this.#held = undefined;
    for (const change of held) this.apply(change);
    this.#updated();
  }

  async #fetch(query: EntryQuery): Promise<[fresh: Message[], next: EntryQuery | undefined]> {
    const { entries, next } = await this.stream.page({ ...query, state: 'all', limit: PAGE_SIZE });
    const fresh = entries.filter(({ id }) => !this.#byId.has(id));
    for (const message of fresh) this.#byId.set(message.id, message);
    return [fresh, next === null ? undefined : { ...query, cursor: next }];
  }

  async #fetchOlder(): Promise<void> {
    if (!this.#older) return;
    const [fresh, next] = await this.#fetch(this.#older);
    this.#older = next;
    this.#messages.unshift(...fresh.reverse());
    this.#start += fresh.length;
    this.#end += fresh.length;
  }

  async #fetchNewer(): Promise<void> {
    if (!this.#newer) return;
    const [fresh, next] = await this.#fetch(this.#newer);
    this.#newer = next;
    this.#messages.push(...fresh);
  }

  #insert(message: Message): void {
    const at = this.#messages.findLastIndex(({ start_time }) => start_time <= message.start_time) + 1;
    // Beyond what has been loaded, it will come with its page.
    if ((at === 0 && this.#older) || (at === this.#messages.length && this.#newer)) return;
    this.#messages.splice(at, 0, message);
    this.#byId.set(message.id, message);
    if (at < this.#start) this.#start++;
    if (at <= this.#end) this.#end++;
    if (this.#end - this.#start <= WINDOW) return;
    if (this.isFollowing) this.#start++;
    else this.#end--;
  }

  #remove(message: Message): void {
    const at = this.#messages.lastIndexOf(message);
    this.#messages.splice(at, 1);
    this.#byId.delete(message.id);
    if (at < this.#start) this.#start--;
    if (at < this.#end) this.#end--;
  }

  #updated(): void {
    if (this.#messages.length > MAX_KEPT) this.#restart();
    else if (!this.#isClosed) this.onUpdate();
  }

  #restart(): void {
    if (this.#isClosed) return;
    this.close();
    const read = this.get(this.readerAt?.() ?? '') ?? this.#messages[this.#start];
    this.onRestart(this.isFollowing ? {} : { from: read?.start_time, id: read?.id });
  }

  #fail(error: Error): void {
    this.error = error;
    this.#updated();
  }
}
