/** A thread that answers queries. In WAL mode it never holds up the one that writes. */

import { workerData } from 'node:worker_threads';
import Database from 'better-sqlite3';
import type { Setup } from './messages.js';
import { prepareReads } from './reads.js';
import { serve } from './serve.js';

const { file, fields } = workerData as Setup;
const db = new Database(file, { fileMustExist: true });
db.pragma('query_only = ON');
serve(prepareReads(db, fields), () => db.close());
