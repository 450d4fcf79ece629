import { equal } from 'node:assert/strict';
import { join } from 'node:path';
import { sqliteArchive } from '../../../dist/plugins/store-sqlite/archive.js';
import { accessTo } from '../../helpers/server.js';
import { inTurns } from '../harness.js';
import { startIn, tmdProject } from '../processes.js';
import { median, medianOf, milliseconds, table, whole } from '../report.js';

const SIZES = [2_000_000, 200_000];
const A_DAY = 1000;
const DAY_MS = 86_400_000;
const TODAY = Date.now() - (Date.now() % DAY_MS);
const PAGE = 100;
const REQUESTS = 100;
const TEXT = ''.padEnd(150, 'the quick brown fox ');
const FIGURES = {
  'start-up': milliseconds,
  memory: (bytes) => `${whole(bytes / 2 ** 20)} MiB`,
  'a write': milliseconds,
  "a day's page": milliseconds,
};

/** The rows of a store that holds one empty stream, with `size` entries added on the days before today. */
function* filled(empty, size) {
  for (const row of empty) yield row.type === 'stream' ? { ...row, seq: size } : row;
  const first = TODAY - (size / A_DAY) * DAY_MS;
  for (let seq = 1; seq <= size; seq++) {
    const [ucwid, time] = [`user${seq % 100}`, first + ((seq - 1) * DAY_MS) / A_DAY];
    const entry = {
      id: `${ucwid}-${time}`,
      state: 'published',
      ucwid,
      start_time: time,
      version: 1,
      created: time,
      updated: time,
      data: { text: TEXT },
    };
    yield { type: 'entry', entry, arrival: seq, seq };
  }
  for (let day = first; day < TODAY; day += DAY_MS)
    yield { type: 'count', date: new Date(day).toISOString().slice(0, 10), count: A_DAY };
}

async function build(size) {
  const project = tmdProject({ lobby: { agenda: 'chat-log' } }, { 'index-search': false });
  const server = await startIn(project);
  await accessTo(undefined, server.url).add('lobby', { text: TEXT }).finally(server.stop);
  const archive = sqliteArchive(join(server.dataDir, 'store.db'));
  const empty = [];
  for await (const row of archive.dump()) if (['store', 'stream'].includes(row.type)) empty.push(row);
  await archive.load(filled(empty, size), true);
  return { size, project, runs: [] };
}

async function medianMs(request) {
  const times = [];
  for (let n = 0; n < REQUESTS; n++) {
    const began = performance.now();
    await request(n);
    times.push(performance.now() - began);
  }
  return median(times);
}

async function measure({ size, project }) {
  const began = performance.now();
  const server = await startIn(project);
  try {
    const tmd = accessTo(undefined, server.url);
    await tmd.get('/readyz');
    const startUp = performance.now() - began;
    const write = await medianMs(() => tmd.add('lobby', { text: TEXT }));
    const page = await medianMs(async (n) => {
      const from = TODAY - (1 + (n * size) / A_DAY / REQUESTS) * DAY_MS;
      const { entries } = await tmd.get(
        `/v1/streams/lobby/entries?from=${from}&to=${from + DAY_MS}&limit=${PAGE}`,
      );
      equal(entries.length, PAGE);
      equal(entries[0].start_time, from);
    });
    return {
      'start-up': startUp,
      memory: (await server.memory()).rss,
      'a write': write,
      "a day's page": page,
    };
  } finally {
    await server.stop();
  }
}

export default {
  async report({ runs }) {
    const sides = [];
    for (const size of SIZES) sides.push(await build(size));
    for (const side of inTurns(sides, runs)) side.runs.push(await measure(side));
    const labels = Object.keys(FIGURES);
    const rows = sides.map((side) => [
      whole(side.size),
      ...labels.map((label) => FIGURES[label](medianOf(side.runs, label))),
    ]);
    return {
      text: [
        `One chat stream with ${whole(A_DAY)} entries a day. Each run starts the server, makes ${REQUESTS} writes, reads ${PAGE} entries of each of ${REQUESTS} days, and takes the resident memory.`,
        table([['Entries', ...labels.map((label) => label[0].toUpperCase() + label.slice(1))], ...rows]),
      ].join('\n\n'),
      checks: labels.map((label) => ({
        label,
        value: medianOf(sides[0].runs, label) / medianOf(sides[1].runs, label),
        most: 1.3,
      })),
    };
  },
};
