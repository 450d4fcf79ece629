import t from 'tap';
import { clientContract } from '../contracts/index.js';
import { clustered } from '../helpers/cluster.js';
import { startNats } from '../helpers/nats.js';
import { startPostgres } from '../helpers/postgres.js';

t.setTimeout(300_000);

// A small payload, so that ordinary pages and batches are split too.
clientContract(t, clustered(await startNats(t, { max_payload: 4096 }), await startPostgres(t)));
