/** The thread that writes. Waiting for the disk here keeps the event loop free for live traffic. */

import { parentPort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import Database from 'better-sqlite3';
import type { Order, Receipts } from './messages.js';
import { prepareWrites } from './writes.js';

/** How long a stop goes on purging removed streams. */
const LAST_PURGE_MS = 2000;

/** After this long without a write, the files are made as small as they can be. */
const IDLE_MS = 2000;

/** With so many pages in the log, they are copied to the file. */
const CHECKPOINT_PAGES = 500;

const port = parentPort!;
// The main thread has checked the file. Opening it through core would load the whole server a second time.
const db = new Database(workerData.file, { fileMustExist: true });
db.pragma('synchronous = FULL');
db.pragma('secure_delete = ON');
db.pragma('journal_size_limit = 67108864');
db.pragma(`wal_autocheckpoint = ${8 * CHECKPOINT_PAGES}`);
const logState = db.prepare<[], { log: number; checkpointed: number }>('PRAGMA wal_checkpoint(NOOP)');
const writes = prepareWrites(db);
let chore: NodeJS.Immediate | undefined;
const idle = setTimeout(() => inSteps(() => writes.purge() || writes.shrink()), IDLE_MS);

function attempt(orders: Order[]): Receipts {
  try {
    writes.apply(orders);
    return orders.map(() => null);
  } catch (error) {
    // One stream's fault must not fail the others that shared its transaction.
    return orders.length > 1 ? orders.flatMap((order) => attempt([order])) : [(error as Error).message];
  }
}

/** SQLite would do this inside a commit. Done behind the receipts, it runs while the next batch is gathered. */
function checkpoint(): void {
  try {
    const { log, checkpointed } = logState.get()!;
    if (log - checkpointed >= CHECKPOINT_PAGES) db.pragma('wal_checkpoint(PASSIVE)');
  } catch {
    // The pages stay in the log, where they are just as safe.
  }
}

/** Repeats a step while it returns true. Commits get their turn in between. */
function inSteps(step: () => boolean): void {
  clearImmediate(chore);
  chore = setImmediate(() => {
    try {
      if (step()) inSteps(step);
    } catch {
      // What is left is out of every reader's reach, and the next quiet moment tries again.
    }
  });
}

/** So that the files of a stopped server hold no deleted content. */
function tidy(): void {
  const deadline = performance.now() + LAST_PURGE_MS;
  try {
    while (writes.purge()) if (performance.now() > deadline) return;
    writes.scrub();
  } catch {
    // A full disk must not prevent the stop. The work stays noted in the file, for the next one.
  }
}

port.on('message', (first: Order | 'close') => {
  const messages = [first];
  for (let next; (next = receiveMessageOnPort(port));) messages.push(next.message);
  const orders = messages.filter((message) => message !== 'close');
  if (orders.length > 0) port.postMessage(attempt(orders));
  checkpoint();
  if (orders.some(({ type }) => type === 'remove')) inSteps(writes.purge);
  idle.refresh();
  if (messages.includes('close')) {
    clearImmediate(chore);
    clearTimeout(idle);
    tidy();
    db.close();
    port.close();
  }
});

inSteps(writes.purge);
port.postMessage([]);
