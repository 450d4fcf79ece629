import t from 'tap';
import { clientContract } from '../contracts/index.js';
import { startLinked } from '../helpers/linked.js';

clientContract(t, startLinked);
