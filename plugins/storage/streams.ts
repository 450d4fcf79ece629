import { randomBytes } from 'node:crypto';
import {
  type AgendaKind,
  type Fields,
  matchStream,
  readStream,
  StartError,
  type StreamDefinition,
  type StreamPolicy,
  TmdError,
} from '../../core/index.js';
import { noSuchStream, Stream } from './stream.js';
import type { WriterHost } from './writer.js';

const SETTLE_MS = 1500;

export interface StreamsHost extends Omit<WriterHost, 'idle'> {
  agendas: ReadonlyMap<string, AgendaKind>;
  configured: Record<string, StreamDefinition>;
  redefined(): void;
}

/** Data is filed by agenda and by the days of a zone, so those two cannot change under it. */
function clash(stream: Stream, definition: StreamDefinition | undefined): string | undefined {
  const filed = stream.writer.busy && stream.isDefined ? stream.context : stream.seq > 0 ? stream.meta : null;
  const key = (['agenda', 'time_zone'] as const).find(
    (key) => filed && definition && filed[key] !== definition[key],
  );
  if (!key) return undefined;
  return `The stream "${stream.name}" holds data under the ${key} "${filed![key]}", which cannot change to "${definition![key]}". Export it, and import it into a new stream.`;
}

/** The streams of one storage: those from the config, those that admins define, and those from templates. */
export class Streams {
  /** Templates included. */
  #definitions = new Map<string, StreamDefinition>();
  /** Those that have a row in the store, or writes under way. */
  readonly #streams = new Map<string, Stream>();
  readonly #writerHost: WriterHost;
  #administering: Promise<unknown> = Promise.resolve();

  constructor(private readonly host: StreamsHost) {
    this.#writerHost = {
      ...host,
      idle: (stream) => {
        if (!stream.meta && stream.epoch === host.store.epoch) this.#streams.delete(stream.name);
      },
    };
  }

  async load(): Promise<void> {
    const { store, configured, agendas, log } = this.host;
    const definitions = new Map(Object.entries(configured));
    for (const row of await store.streams()) {
      const stream = new Stream(this.#writerHost, row.name, row.epoch);
      stream.load(row);
      this.#streams.set(row.name, stream);
      if (!stream.meta?.definition || definitions.has(row.name)) continue;
      try {
        definitions.set(row.name, readStream(row.name, stream.meta.definition, agendas));
      } catch (error) {
        throw new StartError(
          `The stream "${row.name}", which an admin defined, no longer fits: ${(error as Error).message}`,
        );
      }
    }
    const clashes = this.#clashes(definitions);
    if (clashes.length > 0) throw new StartError(...clashes);
    this.#adopt(definitions);
    for (const { name, seq, isDefined } of this.#streams.values()) {
      if (seq > 0 && !isDefined)
        log.warn(`the stream "${name}" holds data, but is not served until it is defined again`);
    }
  }

  policies(): StreamPolicy[] {
    return [...this.#definitions].map(([name, { access, optimistic }]) => ({ name, access, optimistic }));
  }

  /** Every stream that exists. Templates are not streams. */
  list(): Stream[] {
    const written = [...this.#streams.values()].filter(({ meta, isDefined }) => meta && isDefined);
    const names = new Set([...this.#definitions.keys(), ...written.map(({ name }) => name)]);
    return [...names].filter((name) => !name.endsWith('*')).map((name) => this.get(name));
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
      const definition = readStream(name, raw, this.host.agendas);
      if (Object.hasOwn(this.host.configured, name)) {
        throw new TmdError('CONFLICT', `The stream "${name}" is defined in the config. Change it there.`);
      }
      const before = this.#definitions;
      const after = new Map(before).set(name, definition);
      const [problem] = this.#clashes(after);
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
          await this.host.store.removeStream(name, epoch);
          stream.load({ epoch, seq: 0, meta: null });
          this.#definitions.delete(name);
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

  #make(name: string): Stream {
    const stream = new Stream(this.#writerHost, name, this.host.store.epoch);
    stream.define(matchStream(this.#definitions, name), this.host.agendas);
    return stream;
  }

  #keep(name: string): Stream {
    if (!this.#streams.has(name)) this.#streams.set(name, this.#make(name));
    return this.#streams.get(name)!;
  }

  #clashes(definitions: Map<string, StreamDefinition>): string[] {
    return [...this.#streams.values()].flatMap(
      (stream) => clash(stream, matchStream(definitions, stream.name)) ?? [],
    );
  }

  #adopt(definitions: Map<string, StreamDefinition>): void {
    this.#definitions = definitions;
    for (const stream of this.#streams.values()) {
      stream.define(definitions.get(stream.name) ?? matchStream(definitions, stream.name), this.host.agendas);
    }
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
