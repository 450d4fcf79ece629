/** A request for `/?seconds=S` inserts chat rows for that long, and is answered with their count. */

import { createServer } from 'node:http';
import Database from 'better-sqlite3';

const [file, rows, characters] = process.argv.slice(2);
const db = new Database(file);
db.pragma('journal_mode = WAL');
db.pragma('synchronous = FULL');
db.exec('CREATE TABLE messages (seq INTEGER PRIMARY KEY, time INTEGER, user TEXT, text TEXT)');
const insert = db.prepare('INSERT INTO messages VALUES (NULL, ?, ?, ?)');
const text = ''.padEnd(Number(characters), 'the quick brown fox ');
const commit = db.transaction(() => {
  let added = 0;
  while (added < Number(rows)) added += insert.run(Date.now(), 'ada', text).changes;
  return added;
});

const server = createServer(({ url }, response) => {
  let added = 0;
  for (const end = performance.now() + 1000 * url.split('=')[1]; performance.now() < end;) added += commit();
  response.setHeader('connection', 'close').end(String(added));
});
server.listen(0, '127.0.0.1', () =>
  console.log(JSON.stringify({ url: `http://127.0.0.1:${server.address().port}` })),
);
