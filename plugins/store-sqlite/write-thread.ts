import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { Order, Receipts } from './messages.js';

const PROBE_MS = 1000;

/** The main thread's end of the writing thread. Orders that wait together share one sync. */
export class WriteThread {
  readonly #worker: Worker;
  readonly #waiting: { resolve(): void; reject(error: Error): void }[] = [];
  readonly #exited: Promise<void>;
  /** Why the thread is gone, once it is. */
  failure: Error | undefined;
  /** Why the last write failed, until one succeeds. */
  trouble: string | undefined;
  #probe: NodeJS.Timeout | undefined;

  constructor(file: string) {
    this.#worker = new Worker(new URL('./worker.js', import.meta.url), {
      workerData: { file },
      execArgv: [],
    });
    this.#worker.on('message', (receipts: Receipts) => {
      if (receipts.length > 0) this.#note(receipts.includes(null) ? undefined : receipts[0]!);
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
      this.#worker.postMessage(order, order.type === 'commit' ? [order.records.bytes.buffer] : []);
      this.#waiting.push({ resolve, reject });
    });
  }

  close(): Promise<void> {
    clearTimeout(this.#probe);
    this.#worker.postMessage('close');
    return this.#exited;
  }

  /** A server that is not ready may be sent nothing, so it has to find out by itself that it can write again. */
  #note(trouble: string | undefined): void {
    this.trouble = trouble;
    clearTimeout(this.#probe);
    if (trouble)
      this.#probe = setTimeout(() => this.send({ type: 'probe' }).catch(() => {}), PROBE_MS).unref();
  }
}
