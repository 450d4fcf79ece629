import t from 'tap';
import { busContract } from '../contracts/bus.js';
import { startLinked } from '../helpers/linked.js';
import { startServer } from '../helpers/server.js';

t.test('bus-local', async (t) => busContract(t, startServer));
t.test('link', async (t) => busContract(t, startLinked));
