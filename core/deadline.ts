import type { MaybePromise } from './model.js';

/** Rejects with `late()` when `work` takes longer than `ms`. A value that is already there costs no timer. */
export function withDeadline<T>(work: MaybePromise<T>, ms: number, late: () => Error): MaybePromise<T> {
  if (typeof (work as Promise<T> | undefined)?.then !== 'function') return work;
  return new Promise<T>((resolve, reject) => {
    const timer = setTimeout(() => reject(late()), ms);
    Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => clearTimeout(timer));
  });
}
