import t from 'tap';
import { clientContract } from '../contracts/index.js';
import { startServer } from '../helpers/server.js';

clientContract(t, startServer);
