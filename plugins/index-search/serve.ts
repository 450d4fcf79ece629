import { parentPort } from 'node:worker_threads';
import type { Reply } from './messages.js';

/** A thread's end of `Thread`: one reply for each request, in order. */
export function serve<Request, Value>(handle: (request: Request) => Value, close: () => void): void {
  const port = parentPort!;
  port.on('message', (request: Request | 'close') => {
    if (request === 'close') {
      close();
      return port.close();
    }
    let reply: Reply<Value>;
    try {
      reply = { value: handle(request) };
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      reply = { error: { code, message } };
    }
    port.postMessage(reply);
  });
}
