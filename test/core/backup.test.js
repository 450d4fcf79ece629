import t from 'tap';
import { archiveContract } from '../contracts/archive.js';

const sqlite = async () => ({});
archiveContract(t, sqlite, sqlite);
