/** Lets a bounded number of tasks run at once and a bounded number wait, each with a deadline. */
export class Turns {
  #running = 0;
  /** In order of arrival. */
  readonly #waiting = new Set<() => void>();

  constructor(
    private readonly maxRunning: number,
    private readonly maxWaiting: number,
    private readonly timeoutMs: number,
  ) {}

  /** At the deadline it rejects, aborts the task's signal and gives the turn to the next. */
  async run<T>(task: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const mustWait = this.#running >= this.maxRunning;
    if (mustWait && this.#waiting.size >= this.maxWaiting)
      throw new Error('too many checks are waiting (session.max_waiting)');
    const controller = new AbortController();
    let timer: NodeJS.Timeout | undefined;
    let start!: () => void;
    try {
      return await new Promise<T>((resolve, reject) => {
        timer = setTimeout(() => {
          reject(new Error(`there was no answer within ${this.timeoutMs} ms (session.timeout)`));
          controller.abort();
        }, this.timeoutMs);
        start = () => {
          this.#waiting.delete(start);
          this.#running++;
          task(controller.signal).then(resolve, reject);
        };
        if (mustWait) this.#waiting.add(start);
        else start();
      });
    } finally {
      clearTimeout(timer);
      if (!this.#waiting.delete(start)) {
        this.#running--;
        const [next] = this.#waiting;
        next?.();
      }
    }
  }
}
