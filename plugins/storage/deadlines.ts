import type { MaybePromise } from '../../core/index.js';

interface Watch {
  expire(): void;
  timer: NodeJS.Timeout | undefined;
}

/** Holds work to a time limit. Nearly all of it ends in the turn in which it began, so only the rest gets a timer. */
export class Deadlines {
  readonly #untimed: Watch[] = [];
  #isArming = false;

  constructor(private readonly ms: number) {}

  /** Rejects with `late()` when `work` takes too long. */
  watch<T>(work: MaybePromise<T>, late: () => Error): MaybePromise<T> {
    if (typeof (work as Promise<T> | undefined)?.then !== 'function') return work;
    return new Promise<T>((resolve, reject) => {
      const watch: Watch = { expire: () => reject(late()), timer: undefined };
      this.#untimed.push(watch);
      if (!this.#isArming) setImmediate(() => this.#arm());
      this.#isArming = true;
      Promise.resolve(work).then(
        (value) => {
          this.#end(watch);
          resolve(value);
        },
        (error) => {
          this.#end(watch);
          reject(error);
        },
      );
    });
  }

  #end(watch: Watch): void {
    if (watch.timer) clearTimeout(watch.timer);
    else if (this.#untimed.at(-1) === watch) this.#untimed.pop();
    else this.#untimed.splice(this.#untimed.indexOf(watch), 1);
  }

  #arm(): void {
    for (const watch of this.#untimed.splice(0)) watch.timer = setTimeout(watch.expire, this.ms);
    this.#isArming = false;
  }
}
