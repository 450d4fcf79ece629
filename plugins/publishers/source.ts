import {
  type Arguments,
  type Bus,
  Calendar,
  type Entry,
  type IndexPage,
  type Operation,
  type PublishedStream,
  type Publisher,
  type Result,
  type StreamInfo,
  TmdError,
} from '../../core/index.js';

const RUNNER = { ucwid: 'admin', role: 'admin' } as const;

/** Storage, as one publisher reads it. It may be in another process. */
export class Source {
  readonly #full: boolean;

  constructor(
    private readonly bus: Bus,
    private readonly publisher: Publisher,
  ) {
    this.#full = publisher.full ?? false;
  }

  isWanted({ name, access }: PublishedStream): boolean {
    const { streams, isPublic } = this.publisher;
    if (!streams) return !isPublic || access.read === 'guest';
    return streams.some((pattern) =>
      pattern.endsWith('*') ? name.startsWith(pattern.slice(0, -1)) : pattern === name,
    );
  }

  async streams(): Promise<StreamInfo[]> {
    const answers = await this.bus.gather({ op: 'list_streams', who: RUNNER, args: {} });
    return answers.flatMap(({ streams }) => streams).filter((stream) => this.isWanted(stream));
  }

  /** Without a position, just the stream's head. Undefined for a stream that is gone, or is not wanted. */
  async changes(
    stream: string,
    position?: { seq: number; epoch: string },
    limit?: number,
  ): Promise<IndexPage | undefined> {
    const content = !this.publisher.changes ? 'none' : this.publisher.entriesOnly ? 'entries' : 'all';
    try {
      const page = await this.#call('index_changes', stream, {
        since: position?.seq,
        epoch: position?.epoch,
        full: this.#full,
        content,
        limit,
      });
      return this.isWanted(page.stream) ? page : undefined;
    } catch (error) {
      if (TmdError.is(error, 'NOT_FOUND')) return undefined;
      throw error;
    }
  }

  entries(stream: string, query: Omit<Arguments<'index_entries'>, 'full'>): Promise<Result<'index_entries'>> {
    return this.#call('index_entries', stream, { ...query, full: this.#full });
  }

  async *entriesOn({ name, time_zone }: PublishedStream, date: string): AsyncGenerator<Entry[]> {
    const calendar = Calendar.of(time_zone);
    const { start_time: from, end_time: to } = calendar.dayAt(calendar.parse(date, 'date'));
    for (let cursor: string | undefined; ; await new Promise(setImmediate)) {
      const { items, more } = await this.entries(name, { from, to, cursor });
      yield items.map(({ change }) => change.entry).filter(({ start_time }) => start_time >= from);
      if (!more) return;
      cursor = items.at(-1)!.position;
    }
  }

  async months(stream: string): Promise<string[]> {
    return (await this.#call('list_months', stream, {})).months.map(({ month }) => month);
  }

  async document(stream: string, month: string): Promise<unknown> {
    return (await this.#call('index_month', stream, { month })).document;
  }

  #call<Op extends Operation>(op: Op, stream: string, args: Arguments<Op>): Promise<Result<Op>> {
    return this.bus.call({ op, stream, who: RUNNER, args });
  }
}
