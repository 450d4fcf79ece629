import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  type AgendaKind,
  type Fields,
  matchStream,
  readStream,
  shardOf,
  StartError,
  type StreamDefinition,
  type StreamPolicy,
  type StreamRow,
  TmdError,
  type Tokens,
} from '../../core/index.js';
import { clash, type Definitions, filingOf, gatherDefinitions } from './definitions.js';
import { movedAway, noSuchStream, Stream } from './stream.js';
import { watched, type WriterHost } from './writer.js';

const SETTLE_MS = 1500;

export interface StreamsHost extends Omit<WriterHost, 'idle'> {
  agendas: ReadonlyMap<string, AgendaKind>;
  configured: Record<string, StreamDefinition>;
  redefined(): void;
}

/** The streams of one storage: those from the config, those that admins define, and those from templates. */
export class Streams {
  /** Templates included. */
  #definitions: Definitions = new Map();
  /** The config's, less those that an admin has removed since the start. */
  readonly #configured: Definitions;
  /** On a shared store: the shards that this process has. */
  readonly tokens: Tokens | undefined;
  /** Those that have a row in the store, or writes under way. */
  readonly #streams = new Map<string, Stream>();
  readonly #writerHost: WriterHost;
  #administering: Promise<unknown> = Promise.resolve();

  constructor(private readonly host: StreamsHost) {
    this.#configured = new Map(Object.entries(host.configured));
    this.tokens = host.store.leases && new Map();
    this.#writerHost = {
      ...host,
      store: watched(host.store, (name, error) => this.#streams.get(name)?.writer.storeFailed(error)),
      idle: (stream) => {
        const isUnwritten = !stream.meta && stream.epoch === host.store.epoch;
        if (isUnwritten && this.#streams.get(stream.name) === stream) this.#streams.delete(stream.name);
      },
    };
  }

  async load(): Promise<void> {
    const rows = await this.#refresh();
    const clashes = this.#clashes(this.#definitions, rows);
    if (clashes.length > 0) throw new StartError(...clashes);
    if (!this.tokens) this.#take(rows);
    for (const { name } of rows.filter((row) => row.seq > 0 && !this.has(row.name))) {
      this.host.log.warn(`the stream "${name}" holds data, but is not served until it is defined again`);
    }
  }

  owns(name: string): boolean {
    return this.tokens?.has(shardOf(name)) ?? true;
  }

  /** Takes on the streams of these shards, as the store has them now. */
  gain(tokens: Tokens): Promise<Stream[]> {
    return this.#administer(async () => {
      const rows = await this.#refresh();
      for (const [shard, token] of tokens) this.tokens!.set(shard, token);
      return this.#take(rows.filter(({ name }) => tokens.has(shardOf(name))));
    });
  }

  /** Refuses what is waiting for the streams of these shards, lets commits under way end, and forgets the streams. */
  async lose(shards: number[]): Promise<void> {
    for (const shard of shards) this.tokens!.delete(shard);
    const lost = [...this.#streams.values()].filter(({ name }) => !this.owns(name));
    for (const { name, writer } of lost) {
      this.#streams.delete(name);
      writer.abandon();
    }
    await Promise.race([
      Promise.all(lost.map(({ writer }) => writer.busy)),
      sleep(SETTLE_MS, undefined, { ref: false }),
    ]);
    for (const stream of lost) stream.define(undefined, this.host.agendas);
  }

  /** Reads the definitions again, after another process has changed them. */
  async refresh(): Promise<void> {
    await this.#administer(() => this.#refresh());
  }

  policies(): StreamPolicy[] {
    return [...this.#definitions].map(([name, { access, optimistic }]) => ({ name, access, optimistic }));
  }

  /** Every stream that exists and is this process's. Templates are not streams. */
  list(): Stream[] {
    const written = [...this.#streams.values()].filter(({ meta, isDefined }) => meta && isDefined);
    const names = new Set([...this.#definitions.keys(), ...written.map(({ name }) => name)]);
    return [...names].filter((name) => !name.endsWith('*') && this.owns(name)).map((name) => this.get(name));
  }

  /** Those with a row in the store, defined or not. */
  stored(): Iterable<Stream> {
    return this.#streams.values();
  }

  has(name: string): boolean {
    return matchStream(this.#definitions, name) !== undefined;
  }

  /** For reading. A stream that was never written to is made up on the spot, so reading uses up no limit. */
  get(name: string): Stream {
    const stream = this.#streams.get(name) ?? this.#make(name);
    if (!stream.isDefined || name.endsWith('*')) throw noSuchStream(name);
    return stream;
  }

  /** For writing. The caller must give the stream's writer a job before it awaits anything. */
  claim(name: string): Stream {
    const stream = this.get(name);
    if (stream.meta || stream.writer.busy) return stream;
    if (!this.#definitions.has(name)) this.#requireRoom();
    this.#streams.set(name, stream);
    return stream;
  }

  define(name: string, raw: Fields): Promise<{ stream: Stream; created: boolean }> {
    return this.#administer(async () => {
      // A template's streams may belong to other processes.
      const rows = this.tokens ? await this.#refresh() : [];
      const definition = readStream(name, this.#withKeptSlots(name, raw), this.host.agendas);
      if (Object.hasOwn(this.host.configured, name)) {
        throw new TmdError('CONFLICT', `The stream "${name}" is defined in the config. Change it there.`);
      }
      const before = this.#definitions;
      const after = new Map(before).set(name, definition);
      const [problem] = this.#clashes(after, rows);
      if (problem) throw new TmdError('CONFLICT', problem);
      if (!before.has(name)) this.#requireRoom();

      const stream = this.#keep(name);
      this.#adopt(after);
      const { agenda, time_zone } = definition;
      // A definition that lists slots gives all of them.
      const edits = raw.slots === undefined ? {} : { slot_edits: undefined };
      try {
        await stream.writer.submit({
          alone: true,
          run: async (batch) => (batch.meta = { ...stream.meta, ...edits, agenda, time_zone, definition }),
        });
      } catch (error) {
        this.#adopt(before);
        throw error;
      }
      return { stream, created: !before.has(name) };
    });
  }

  /** Removes a stream's data and definition. One from the config is back, empty, at the next start. */
  remove(name: string): Promise<void> {
    return this.#administer(async () => {
      if (!this.#definitions.has(name) && !this.#streams.get(name)?.meta) throw noSuchStream(name);
      const stream = this.#keep(name);
      await stream.writer.submit({
        alone: true,
        run: async () => {
          const epoch = randomBytes(8).toString('hex');
          await this.#writerHost.store.removeStream(name, epoch, stream.token);
          stream.load({ epoch, seq: 0, meta: null });
          this.#definitions.delete(name);
          this.#configured.delete(name);
          this.#adopt(this.#definitions);
        },
      });
    });
  }

  /** Resolves when `background` has ended and no writer has work left. Work that has not begun in time is refused. */
  async settle(background: Promise<unknown>): Promise<void> {
    const late = setTimeout(() => this.#streams.forEach(({ writer }) => writer.abandon()), SETTLE_MS);
    await background;
    await Promise.all([...this.#streams.values()].map(({ writer }) => writer.busy));
    clearTimeout(late);
  }

  #administer<T>(work: () => Promise<T>): Promise<T> {
    const done = this.#administering.then(work);
    this.#administering = done.catch(() => {});
    return done;
  }

  async #refresh(): Promise<StreamRow[]> {
    const rows = await this.host.store.streams();
    this.#adopt(gatherDefinitions(this.#configured, rows, this.host.agendas, this.#definitions));
    return rows;
  }

  #take(rows: StreamRow[]): Stream[] {
    return rows.map((row) => {
      const stream = this.#keep(row.name);
      stream.load(row);
      return stream;
    });
  }

  #make(name: string): Stream {
    if (!this.owns(name)) throw movedAway(name);
    const stream = new Stream(this.#writerHost, name, this.host.store.epoch, this.tokens?.get(shardOf(name)));
    stream.define(this.#definitionOf(name, this.#definitions), this.host.agendas);
    return stream;
  }

  #definitionOf(name: string, definitions: Definitions): StreamDefinition | undefined {
    return definitions.get(name) ?? matchStream(definitions, name);
  }

  /** A stream's description lacks its slots, so putting that back must not take them away. */
  #withKeptSlots(name: string, raw: Fields): Fields {
    const former = this.#streams.get(name)?.meta
      ? this.#definitionOf(name, this.#definitions)
      : this.#definitions.get(name);
    return raw.slots === undefined && former && former.agenda === raw.agenda
      ? { ...raw, slots: former.slots }
      : raw;
  }

  #keep(name: string): Stream {
    if (!this.#streams.has(name)) this.#streams.set(name, this.#make(name));
    return this.#streams.get(name)!;
  }

  #clashes(definitions: Definitions, rows: StreamRow[]): string[] {
    const filings = new Map(rows.map((row) => [row.name, filingOf(row)]));
    for (const stream of this.#streams.values()) {
      filings.set(stream.name, stream.writer.busy && stream.isDefined ? stream.context : filingOf(stream));
    }
    return [...filings].flatMap(([name, filed]) => clash(name, filed, matchStream(definitions, name)) ?? []);
  }

  #adopt(definitions: Definitions): void {
    this.#definitions = definitions;
    for (const stream of this.#streams.values())
      stream.define(this.#definitionOf(stream.name, definitions), this.host.agendas);
    this.host.redefined();
  }

  #requireRoom(): void {
    const { configured, config } = this.host;
    let count = 0;
    for (const { name, meta, writer } of this.#streams.values()) {
      if ((meta || writer.busy) && !Object.hasOwn(configured, name)) count++;
    }
    if (count < config.max_streams) return;
    throw new TmdError(
      'FORBIDDEN',
      `There are ${count} streams already, the most that storage.max_streams allows.`,
    );
  }
}
