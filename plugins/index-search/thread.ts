import { Worker } from 'node:worker_threads';
import type { Reply, Setup } from './messages.js';

/** A worker thread that starts with its first request, and starts again if it has died. */
export class Thread<Request, Value> {
  readonly #waiting: ((reply: Reply<Value>) => void)[] = [];
  #worker: Worker | undefined;
  #exited: Promise<void> | undefined;

  constructor(
    private readonly script: string,
    private readonly setup: Setup,
  ) {}

  async ask(request: Request): Promise<Value> {
    (this.#worker ??= this.#start()).postMessage(request);
    const reply = await new Promise<Reply<Value>>((resolve) => this.#waiting.push(resolve));
    if ('error' in reply) throw Object.assign(new Error(reply.error.message), { code: reply.error.code });
    return reply.value;
  }

  /** What has been asked is answered first. */
  async close(): Promise<void> {
    this.#worker?.postMessage('close');
    await this.#exited;
  }

  #start(): Worker {
    const worker = new Worker(new URL(this.script, import.meta.url), {
      workerData: this.setup,
      execArgv: [],
    });
    let message = 'its thread has ended';
    worker.on('message', (reply: Reply<Value>) => this.#waiting.shift()!(reply));
    worker.on('error', (error) => (message = error.message));
    this.#exited = new Promise((resolve) => {
      worker.on('exit', () => {
        this.#worker = undefined;
        for (const settle of this.#waiting.splice(0)) settle({ error: { message } });
        resolve();
      });
    });
    return worker;
  }
}
