import {
  type Change,
  type IndexItem,
  type ParkedChange,
  type PluginContext,
  type PublishedStream,
  type Publisher,
  type ResetReason,
  TmdError,
} from '../../core/index.js';
import type { RunnerConfig } from './config.js';
import type { Ledger } from './ledger.js';
import type { Source } from './source.js';

const DEFAULT_BATCH = 1000;
const MAX_REASON_LENGTH = 300;

export function reasonOf(error: unknown): string {
  return String(error instanceof Error ? error.message : error).slice(0, MAX_REASON_LENGTH);
}

/** Hands changes to a publisher, finds the one that spoils a batch, and parks it. */
export class Delivery {
  /** By stream: the failures in a row, and how many of the next changes must go singly. */
  readonly #trouble = new Map<string, { failures: number; singly: number }>();

  constructor(
    private readonly publisher: Publisher,
    private readonly ledger: Ledger,
    private readonly context: PluginContext<RunnerConfig>,
    private readonly signal: AbortSignal,
  ) {}

  /** Calls `advance` behind each batch that is delivered or parked. Throws when it has to be tried again later. */
  async send<Position>(
    stream: PublishedStream,
    items: IndexItem<Position>[],
    pass: string,
    advance: (position: Position) => Promise<void>,
  ): Promise<void> {
    const trouble = this.#trouble.get(stream.name) ?? { failures: 0, singly: 0 };
    this.#trouble.set(stream.name, trouble);
    for (let at = 0; at < items.length;) {
      const batch = items.slice(
        at,
        at + (trouble.singly > 0 ? 1 : (this.publisher.batchSize ?? DEFAULT_BATCH)),
      );
      try {
        this.signal.throwIfAborted();
        await this.publisher.changes!(
          stream,
          batch.map(({ change }) => change),
          this.signal,
          pass,
        );
      } catch (error) {
        if (this.signal.aborted || TmdError.is(error, 'UNAVAILABLE')) throw error;
        if (!TmdError.is(error, 'INVALID') && ++trouble.failures < this.context.config.max_attempts)
          throw error;
        if (batch.length > 1) {
          Object.assign(trouble, { failures: 0, singly: batch.length });
          continue;
        }
        await this.#park(stream, batch[0]!, error);
      }
      Object.assign(trouble, { failures: 0, singly: Math.max(0, trouble.singly - 1) });
      at += batch.length;
      await advance(batch.at(-1)!.position);
    }
    if (trouble.singly === 0) this.#trouble.delete(stream.name);
  }

  /** A reset cannot be parked, since it must not come after what follows it. So a refusal is only logged. */
  async reset(stream: string, reason: ResetReason, pass: string): Promise<void> {
    try {
      await this.publisher.reset?.(stream, reason, this.signal, pass);
    } catch (error) {
      if (!TmdError.is(error, 'INVALID')) throw error;
      this.context.log.warn(
        { publisher: this.publisher.name, stream },
        `the target would not forget the stream, and may keep entries that are gone: ${reasonOf(error)}`,
      );
    }
  }

  /** Tries each parked change once more. Those that fail again stay, with their new error. */
  async retryParked(source: Source): Promise<void> {
    for (const parked of this.ledger.parked) {
      let again: ParkedChange | undefined;
      try {
        await this.#redeliver(source, parked);
      } catch (error) {
        if (this.signal.aborted || TmdError.is(error, 'UNAVAILABLE')) throw error;
        again = { ...parked, ...this.#failure(error) };
      }
      await this.ledger.saveParked(
        this.ledger.parked.flatMap((other) => (other === parked ? (again ?? []) : other)),
      );
    }
  }

  /** Later changes have gone ahead, so an entry is sent as it is now, and never as it was. */
  async #redeliver(source: Source, { stream, epoch, seq, op, id }: ParkedChange): Promise<void> {
    const head = await source.changes(stream);
    const cursor = this.ledger.cursors.get(stream);
    if (!cursor || head?.stream.epoch !== epoch) return;
    const page = await source.changes(stream, { seq: seq - 1, epoch }, 1).catch((error) => {
      if (!TmdError.is(error, 'HISTORY_GONE')) throw error;
    });
    const logged = page?.items[0]?.change;
    const [current] = (await source.entries(stream, { id })).items;
    let change: Change | undefined = current && {
      ...current.change,
      seq,
      op: op === 'dropped' ? 'published' : op,
      detail: logged?.detail,
    };
    // With no entry, what is left to say is a drop, or data that never was an entry.
    if (!current && (op === 'dropped' || page?.items[0]?.isTransient)) change = logged;
    if (!change && op === 'dropped')
      throw new TmdError('HISTORY_GONE', 'The change is no longer kept. Run "tmd reindex".');
    if (change) await this.publisher.changes!(head.stream, [change], this.signal, cursor.pass);
  }

  async #park(
    { name, epoch }: PublishedStream,
    { change: { seq, op }, id }: IndexItem<unknown>,
    error: unknown,
  ): Promise<void> {
    const { config, log } = this.context;
    const others = this.ledger.parked.filter((parked) => parked.stream !== name || parked.seq !== seq);
    if (others.length >= config.max_parked) {
      throw new Error(`${others.length} changes are parked already, and another fails: ${reasonOf(error)}`);
    }
    await this.ledger.saveParked([...others, { stream: name, epoch, seq, op, id, ...this.#failure(error) }]);
    log.warn({ publisher: this.publisher.name, stream: name, seq }, `a change is parked: ${reasonOf(error)}`);
  }

  #failure(error: unknown): Pick<ParkedChange, 'time' | 'error'> {
    return {
      time: this.context.clock(),
      error: { code: TmdError.is(error) ? error.code : 'INTERNAL', message: reasonOf(error) },
    };
  }
}
