import { createServer } from 'node:http';
import Database from 'better-sqlite3';
import { bareSearch } from '../bare-search.js';

const search = bareSearch(new Database(process.argv[2]));
const server = createServer(({ url }, response) => response.end(JSON.stringify(search(url.split('=')[1]))));
server.listen(0, '127.0.0.1', () =>
  console.log(JSON.stringify({ url: `http://127.0.0.1:${server.address().port}` })),
);
