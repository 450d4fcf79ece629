import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { Order, Receipts } from './messages.js';

/** The main thread's end of the writing thread. Orders that wait together share one sync. */
export class WriteThread {
  readonly #worker: Worker;
  readonly #waiting: { resolve(): void; reject(error: Error): void }[] = [];
  readonly #exited: Promise<void>;
  /** Why the thread is gone, once it is. */
  failure: Error | undefined;

  constructor(file: string) {
    this.#worker = new Worker(new URL('./worker.js', import.meta.url), {
      workerData: { file },
      execArgv: [],
    });
    this.#worker.on('message', (receipts: Receipts) => {
      this.#waiting.splice(0, receipts.length).forEach(({ resolve, reject }, index) => {
        if (receipts[index] === null) resolve();
        else reject(new Error(receipts[index]));
      });
    });
    this.#worker.on('error', (error) => (this.failure = error));
    this.#exited = new Promise((resolve) => {
      this.#worker.on('exit', () => {
        this.failure ??= new Error('the store is closed');
        for (const { reject } of this.#waiting.splice(0)) reject(this.failure);
        resolve();
      });
    });
  }

  async started(): Promise<void> {
    await once(this.#worker, 'message');
  }

  send(order: Order): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.failure) throw this.failure;
      this.#worker.postMessage(order);
      this.#waiting.push({ resolve, reject });
    });
  }

  close(): Promise<void> {
    this.#worker.postMessage('close');
    return this.#exited;
  }
}
