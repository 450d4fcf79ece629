import { TmdError } from '../../core/index.js';
import { type Answer, type Question, type Setup, TOO_SLOW } from './messages.js';
import { Thread } from './thread.js';

/** With two, one slow query holds up nobody. The second starts only once two queries meet. */
const THREADS = 2;

type Reader = Thread<Question, string>;

/** Shares the reading threads among queries, in order of arrival. */
export class Readers {
  readonly #all: Reader[];
  readonly #free: Reader[];
  readonly #waiting = new Set<(reader?: Reader) => void>();

  constructor(
    setup: Setup,
    private readonly maxWaiting: number,
  ) {
    this.#all = Array.from({ length: THREADS }, () => new Thread('./read-worker.js', setup));
    this.#free = [...this.#all];
  }

  async ask(question: Question): Promise<Answer> {
    const reader = this.#free.pop() ?? (await this.#turn(question.timeoutMs));
    if (!reader) throw new TmdError('UNAVAILABLE', 'The search index is busy. Try again shortly.');
    try {
      return JSON.parse(await reader.ask(question));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== TOO_SLOW) throw error;
      throw new TmdError(
        'UNAVAILABLE',
        `The search took more than ${question.timeoutMs} ms. Add a rarer word to it.`,
      );
    } finally {
      const [next] = this.#waiting;
      if (next) next(reader);
      else this.#free.push(reader);
    }
  }

  async close(): Promise<void> {
    for (const settle of this.#waiting) settle();
    await Promise.all(this.#all.map((reader) => reader.close()));
  }

  /** Undefined if there is no room to wait, or no thread comes free in time. */
  #turn(ms: number): Promise<Reader | undefined> | undefined {
    if (this.#waiting.size >= this.maxWaiting) return undefined;
    return new Promise((resolve) => {
      const settle = (reader?: Reader): void => {
        clearTimeout(timer);
        this.#waiting.delete(settle);
        resolve(reader);
      };
      const timer = setTimeout(settle, ms);
      this.#waiting.add(settle);
    });
  }
}
