import { TmdError } from '../errors.js';
import type {
  Change,
  Entry,
  EntryPage,
  EntryQuery,
  Fields,
  MonthView,
  SlotRequest,
  StreamInfo,
} from '../model.js';
import {
  ACCEPT_EVENT_TOPIC,
  ADD_DATA_EVENT_TOPIC,
  CHANGES_TOPIC,
  DATA_EVENT_CHANGE_TOPIC,
  DATA_EVENT_DROP_TOPIC,
  REJECT_DATA_TOPIC,
} from '../protocol.js';
import { ChangeChannel } from './channel-kinds.js';
import type { Listener } from './channel.js';
import type { Channels } from './channels.js';
import { type Http, segment } from './http.js';
import type { Outbox } from './outbox.js';
import type { Settings } from './settings.js';
import type {
  ChangeSubscription,
  Position,
  RequestOptions,
  SubscribeOptions,
  WriteOptions,
  WriteResult,
} from './types.js';

export interface Parts {
  settings: Settings;
  channels: Channels;
  outbox: Outbox;
  http: Http;
}

type Times = Pick<SlotRequest, 'start_time' | 'end_time'>;
type Immediate = Omit<WriteOptions, 'at'>;

/** One stream. `Data` describes the application's fields of its entries. */
export class Stream<Data = Fields> {
  readonly #parts: Parts;

  constructor(
    parts: Parts,
    readonly name: string,
  ) {
    this.#parts = parts;
  }

  /** Adds an entry. With `id` you name it yourself. */
  add<Options extends WriteOptions & { id?: string } = Immediate>(
    fields: Data & Times,
    options?: Options,
  ): Promise<WriteResult<Data, Options>> {
    return this.#write(ADD_DATA_EVENT_TOPIC, options?.id, fields, options);
  }

  /** Changes the given fields or times. `null` removes a field. */
  change<Options extends WriteOptions = Immediate>(
    id: string,
    fields: { [Field in keyof Data]?: Data[Field] | null } & Times,
    options?: Options,
  ): Promise<WriteResult<Data, Options>> {
    return this.#write(DATA_EVENT_CHANGE_TOPIC, id, fields, options);
  }

  /** Deletes an entry and erases its content. */
  drop<Options extends WriteOptions = Immediate>(
    id: string,
    options?: Options,
  ): Promise<WriteResult<Data, Options>> {
    return this.#write(DATA_EVENT_DROP_TOPIC, id, {}, options);
  }

  /** Publishes a proposal. For moderators. */
  accept<Options extends WriteOptions = Immediate>(
    id: string,
    options?: Options,
  ): Promise<WriteResult<Data, Options>> {
    return this.#write(ACCEPT_EVENT_TOPIC, id, {}, options);
  }

  /** Turns a proposal down. For moderators. */
  reject<Options extends WriteOptions = Immediate>(
    id: string,
    options?: Options,
  ): Promise<WriteResult<Data, Options>> {
    return this.#write(REJECT_DATA_TOPIC, id, {}, options);
  }

  async info(): Promise<StreamInfo> {
    return (await this.#read<{ stream: StreamInfo }>('')).stream;
  }

  async get(id: string): Promise<Entry<Data>> {
    return (await this.#read<{ entry: Entry<Data> }>(`/entries/${segment(id)}`)).entry;
  }

  /** One page of history. Its `next` is the `cursor` of the page after it. */
  page(query: EntryQuery = {}): Promise<EntryPage<Data>> {
    return this.#read('/entries', { ...query });
  }

  /** Every entry that matches, fetched as it is needed in pages of `limit`. */
  async *entries(query: EntryQuery = {}): AsyncGenerator<Entry<Data>, void, undefined> {
    for (let cursor: string | null | undefined = query.cursor; cursor !== null;) {
      const page: EntryPage<Data> = await this.page({ ...query, cursor });
      yield* page.entries;
      cursor = page.next;
    }
  }

  async months(): Promise<{ month: string; count: number }[]> {
    return (await this.#read<{ months: { month: string; count: number }[] }>('/months')).months;
  }

  /** A month such as `2027-03`, with its days. */
  async month(month: string): Promise<MonthView> {
    return this.#read(`/months/${segment(month)}`);
  }

  /** Each change that you may see, once and in order, across reconnects. Otherwise `HISTORY_GONE` ends it. */
  subscribe(
    onChange: (change: Change<Data>) => void,
    { since, epoch, onError }: Position & SubscribeOptions = {},
  ): ChangeSubscription {
    // The server's refusal would end the stream's other listeners too.
    if (since != null && !(Number.isSafeInteger(since) && since >= 0))
      throw new TmdError('INVALID', 'since: must be the seq of a change, or 0 for all of them.');
    if (epoch != null && typeof epoch !== 'string') throw new TmdError('INVALID', 'epoch: must be text.');
    const listener: Listener<Change> = {
      onValue: (change) => onChange(change as Change<Data>),
      onError,
      position: since == null ? {} : { since, epoch: epoch ?? undefined },
    };
    return {
      ...this.#parts.channels.listen(ChangeChannel, CHANGES_TOPIC, this.name, listener),
      get position() {
        return { ...listener.position };
      },
    };
  }

  async #read<Result>(path: string, query?: RequestOptions['query']): Promise<Result> {
    return this.#parts.http.request('GET', `/v1/streams/${segment(this.name)}${path}`, { query });
  }

  async #write<Result>(
    topic: string,
    id: string | undefined,
    slot_req: unknown,
    { requestId, version, at, onQueued }: WriteOptions = {},
  ): Promise<Result> {
    const { outbox, settings } = this.#parts;
    // JSON would turn these into null, and the write would be carried out at once.
    if (at != null && typeof at !== 'string' && !Number.isFinite(Number(at)))
      throw new TmdError('INVALID', 'at: must be a valid time.');
    const message = { topic: settings.wireName(topic), _tracking: id, version, at, slot_req };
    const { planned, entry, seq } = await outbox.write(this.name, message, requestId ?? undefined, onQueued);
    return (planned ? { planned } : { entry, seq }) as Result;
  }
}
