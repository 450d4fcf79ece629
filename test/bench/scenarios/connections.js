import { spawnSync } from 'node:child_process';
import { inTurns } from '../harness.js';
import { medianOf, table, whole } from '../report.js';
import { socketIo, storedChat } from '../rooms.js';

const SHAPE = { subscribers: 10_000, characters: 150, inFlight: 1 };
const MAX_RUNS = 2;
const OPEN_FILES = SHAPE.subscribers + 500;

async function measure(side) {
  const server = await side.start();
  let load;
  try {
    const before = await server.memory();
    load = await side.connect(server);
    const after = await server.memory();
    // A message to all of them shows that they were still subscribed.
    await load.run(0.01);
    const each = (key) => (after[key] - before[key]) / SHAPE.subscribers;
    return { rss: each('rss'), heap: each('heapUsed') };
  } finally {
    load?.close();
    await server.stop();
  }
}

export default {
  missing() {
    const limit = Number(spawnSync('sh', ['-c', 'ulimit -n'], { encoding: 'utf8' }).stdout);
    return limit < OPEN_FILES
      ? `it needs more open files. Run \`ulimit -n ${OPEN_FILES}\` first.`
      : undefined;
  },
  async report({ runs }) {
    const sides = [storedChat, socketIo].map((side) => ({ ...side(SHAPE), runs: [] }));
    for (const side of inTurns(sides, Math.min(runs, MAX_RUNS))) side.runs.push(await measure(side));
    const bytes = sides.map((side) => ['rss', 'heap'].map((key) => medianOf(side.runs, key)));
    return {
      text: [
        `What a new server grows by for each of ${whole(SHAPE.subscribers)} idle, subscribed connections, after a forced garbage collection.`,
        table([
          ['Server', 'Resident bytes', 'Heap bytes'],
          ...sides.map(({ name }, n) => [name, ...bytes[n].map(whole)]),
        ]),
      ].join('\n\n'),
      checks: ['resident', 'heap'].map((label, n) => ({
        label,
        value: bytes[0][n] / bytes[1][n],
        most: 0.7,
      })),
    };
  },
};
