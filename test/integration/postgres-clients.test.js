import t from 'tap';
import { clientContract } from '../contracts/index.js';
import { startPostgres } from '../helpers/postgres.js';
import { startServer } from '../helpers/server.js';

t.setTimeout(180_000);
const url = await (await startPostgres(t)).database();
let schemas = 0;

clientContract(t, (t, config = {}, options) => {
  const plugins = { ...config.plugins, 'store-postgres': { url, schema: `s${schemas++}` } };
  return startServer(t, { ...config, plugins }, options);
});
