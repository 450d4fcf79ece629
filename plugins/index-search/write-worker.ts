/** The thread that writes the index. It imports no code from core, which would load the server a second time. */

import { workerData } from 'node:worker_threads';
import Database from 'better-sqlite3';
import type { Order, Setup } from './messages.js';
import { serve } from './serve.js';
import { prepareWrites } from './writes.js';

/** After this long without a write, the log is emptied, and with it the last copies of deleted text. */
const IDLE_MS = 2000;
const LAST_PURGE_MS = 1000;
const VACUUM_STEP = 1000;

const { file, fields } = workerData as Setup;
const db = new Database(file, { fileMustExist: true });
db.pragma('synchronous = FULL');
db.pragma('secure_delete = ON');
db.pragma('journal_size_limit = 67108864');
db.pragma('wal_autocheckpoint = 4000');
const writes = prepareWrites(db, fields);
const patience = db.pragma('busy_timeout', { simple: true });
let chore: NodeJS.Immediate | undefined;
const idle = setTimeout(() => keepAt(() => writes.purge() || shrink()), IDLE_MS);

function shrink(): boolean {
  if (db.pragma('freelist_count', { simple: true })) {
    db.exec(`PRAGMA incremental_vacuum(${VACUUM_STEP})`);
    return true;
  }
  // Waiting for a query to end would hold up indexing, so it is tried again later.
  db.pragma('busy_timeout = 0');
  try {
    if (db.pragma('wal_checkpoint(TRUNCATE)', { simple: true })) idle.refresh();
  } finally {
    db.pragma(`busy_timeout = ${patience}`);
  }
  return false;
}

/** What a failed step leaves is out of every query's reach, and the next quiet moment tries again. */
function attempt(step: () => boolean): boolean {
  try {
    return step();
  } catch {
    return false;
  }
}

function keepAt(step: () => boolean): void {
  clearImmediate(chore);
  chore = setImmediate(() => attempt(step) && keepAt(step));
}

serve(
  (order: Order) => {
    idle.refresh();
    if (order.type === 'apply') return writes.apply(order);
    if (order.type === 'reset') writes.reset(order.stream);
    keepAt(writes.purge);
  },
  () => {
    clearImmediate(chore);
    clearTimeout(idle);
    const deadline = performance.now() + LAST_PURGE_MS;
    while (attempt(writes.purge) && performance.now() < deadline);
    db.close();
  },
);
