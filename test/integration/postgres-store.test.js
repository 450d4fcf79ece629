import t from 'tap';
import { storeContract } from '../contracts/store.js';
import { openStore, startPostgres } from '../helpers/postgres.js';

t.setTimeout(180_000);
const url = await (await startPostgres(t)).database(`TEMPLATE template0 LOCALE_PROVIDER icu ICU_LOCALE 'en'`);
// With a retention, entries are spread over all partitions.
const streams = { 's*': { agenda: 'chat-log', retention: '1d' } };
let schemas = 0;

storeContract(t, (t) => openStore(t, { url, schema: `s${schemas++}` }, { streams }));
