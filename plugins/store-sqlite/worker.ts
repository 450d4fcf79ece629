/** The thread that writes. Waiting for the disk here keeps the event loop free for live traffic. */

import { parentPort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import { openStoreFile } from './format.js';
import type { Order, Receipts } from './messages.js';
import { prepareWrites } from './writes.js';

const port = parentPort!;
const db = openStoreFile(workerData.file);
db.pragma('wal_autocheckpoint = 4000');
const writes = prepareWrites(db);
let purging: NodeJS.Immediate | undefined;

function attempt(orders: Order[]): Receipts {
  try {
    writes.apply(orders);
    return orders.map(() => null);
  } catch (error) {
    // One stream's fault must not fail the others that shared its transaction.
    return orders.length > 1 ? orders.flatMap((order) => attempt([order])) : [(error as Error).message];
  }
}

function purgeSoon(): void {
  purging ??= setImmediate(() => {
    purging = undefined;
    try {
      if (writes.purge()) purgeSoon();
    } catch {
      // The rows are out of every reader's reach, and the next start tries again.
    }
  });
}

port.on('message', (first: Order | 'close') => {
  const messages = [first];
  for (let next; (next = receiveMessageOnPort(port));) messages.push(next.message);
  const orders = messages.filter((message) => message !== 'close');
  if (orders.length > 0) port.postMessage(attempt(orders));
  if (orders.some(({ type }) => type === 'remove')) purgeSoon();
  if (messages.includes('close')) {
    clearImmediate(purging);
    db.close();
    port.close();
  }
});

purgeSoon();
port.postMessage([]);
