/** What the search scenarios share: a million messages, indexed once per run for each side. */

import { deepEqual } from 'node:assert/strict';
import { once } from 'node:events';
import { Agent, get } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import Database from 'better-sqlite3';
import { prepareWrites } from '../../dist/plugins/index-search/writes.js';
import { caughtUp } from '../helpers/publishers.js';
import { accessTo, tempFolder } from '../helpers/server.js';
import { bareSearch, PAGE } from './bare-search.js';
import { cpuSeconds } from './harness.js';
import { startIn, startNode, tmdProject } from './processes.js';

const MESSAGES = 1_000_000;
const VOCABULARY = 50_000;
const BATCH = 50_000;
const [FIRST_TIME, SPACING_MS] = [Date.parse('2025-01-01'), 30_000];
/** Each word that is searched for is in one message of so many. */
const EVERY = { rare: 20_000, common: 10 };

/** The same on every call: 4 to 20 words a message, with frequencies that follow Zipf's law. */
function* batches() {
  let state = 1;
  const random = () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647;
  const vocabulary = Array.from({ length: VOCABULARY }, (_, n) => `w${n.toString(36)}`);
  const textOf = (n) => {
    const words = Object.keys(EVERY).filter((word) => n % EVERY[word] === 0);
    for (let left = 4 + Math.floor(17 * random()); left > 0; left--)
      words.push(vocabulary[Math.floor(VOCABULARY ** random())]);
    return words.join(' ');
  };
  for (let first = 0; first < MESSAGES; first += BATCH)
    yield Array.from({ length: BATCH }, (_, n) => ({ n: first + n, text: textOf(first + n) }));
}

function load(file, prepare) {
  const db = new Database(file);
  db.pragma('journal_mode = OFF');
  db.pragma('synchronous = OFF');
  const add = prepare(db);
  for (const batch of batches()) add(batch);
  db.pragma('journal_mode = WAL');
  db.close();
}

/** A search never reads the store, so the messages go straight through the index's own writing code. */
async function buildOurs() {
  const project = tmdProject({ lobby: { agenda: 'chat-log' } });
  const server = await startIn(project);
  await caughtUp(accessTo(undefined, server.url)).finally(server.stop);
  load(join(project, 'tmd-data/search.db'), (db) => {
    const { apply } = prepareWrites(db, ['text', 'title']);
    return (batch) => {
      const [entries, months] = [[], []];
      for (const { n, text } of batch) {
        const [ucwid, time] = [`user${n % 100}`, FIRST_TIME + n * SPACING_MS];
        const times = { start_time: time, created: time, updated: time };
        entries.push(
          JSON.stringify({
            id: `${ucwid}-${time}`,
            state: 'published',
            ucwid,
            version: 1,
            ...times,
            data: { text },
          }),
        );
        months.push(new Date(time).toISOString().slice(0, 7));
      }
      apply({ stream: 'lobby', zone: 'UTC', entries, months });
    };
  });
  return project;
}

function buildBare() {
  const file = join(tempFolder(), 'bare.db');
  load(file, (db) => {
    db.exec('CREATE VIRTUAL TABLE messages USING fts5 (text)');
    const add = db.prepare('INSERT INTO messages VALUES (?)');
    return db.transaction((batch) => batch.forEach(({ text }) => add.run(text)));
  });
  return file;
}

let ours, bare;

/** One question at a time, and every answer is checked. */
function loadOf(word, ask, close = () => {}) {
  return {
    async run(seconds) {
      let pages = 0;
      for (const end = performance.now() + 1000 * seconds; performance.now() < end; pages++) {
        const { total, hits } = await ask();
        const matching = hits.filter((hit) => (hit.entry?.data ?? hit).text.includes(word));
        deepEqual([total, matching.length], [MESSAGES / EVERY[word], PAGE]);
      }
      return pages;
    },
    close,
  };
}

/** `fetch` costs more than a search for a rare word, and would hide the difference between the servers. */
function overHttp(word, url) {
  const agent = new Agent({ keepAlive: true });
  const ask = async () => json((await once(get(`${url}/v1/search?q=${word}`, { agent }), 'response'))[0]);
  return loadOf(word, ask, () => agent.destroy());
}

/** @returns {import('./harness.js').Scenario} */
export function searchScenario(word) {
  const [matches, all] = [MESSAGES / EVERY[word], MESSAGES].map((count) => count.toLocaleString('en-US'));
  return {
    summary: `The ${PAGE} best hits and the total for a word that is in ${matches} of ${all} messages, one request at a time.`,
    unit: ['page', 'pages'],
    target: 0.334,
    sides: [
      {
        name: 'tmd, over HTTP',
        start: async () => startIn((ours ??= await buildOurs())),
        connect: ({ url }) => overHttp(word, url),
      },
      {
        name: 'bare FTS5, over HTTP',
        start: () => startNode(new URL('servers/bare-search.js', import.meta.url), [(bare ??= buildBare())]),
        connect: ({ url }) => overHttp(word, url),
      },
      {
        name: 'bare FTS5, in process',
        start() {
          const db = new Database(bare);
          return { search: bareSearch(db), cpuSeconds, stop: () => db.close() };
        },
        connect: ({ search }) => loadOf(word, () => search(word)),
      },
    ],
  };
}
