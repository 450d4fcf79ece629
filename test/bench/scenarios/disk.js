import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { missingInfluxd } from '../influxd.js';
import { checkDays, makePoints, POINTS, send, SHAPE, stores, untilQuiet } from '../points.js';
import { table, whole } from '../report.js';

const TARGET = 8;

/** A sparse file counts with the blocks that it takes. */
function bytesIn(folder) {
  return readdirSync(folder, { recursive: true })
    .map((name) => statSync(join(folder, name)))
    .reduce((sum, stats) => sum + (stats.isFile() ? Math.min(stats.size, 512 * stats.blocks) : 0), 0);
}

async function measure(store, { batches, days }) {
  const server = await store.start();
  try {
    await send(server, batches);
    await untilQuiet(server);
    checkDays(await store.daily(server, days), days);
    return bytesIn(server.dataDir);
  } finally {
    await server.stop();
  }
}

export default {
  missing: missingInfluxd,
  async report() {
    const points = makePoints(0);
    const sizes = [];
    for (const store of stores({ compactSoon: true })) sizes.push([store.name, await measure(store, points)]);
    const rows = sizes.map(([name, bytes]) => [name, whole(bytes), (bytes / POINTS).toFixed(2)]);
    return {
      text: [
        `The whole data folder with ${SHAPE}, while the server runs and is idle.`,
        table([['Server', 'Bytes', 'Bytes a point'], ...rows]),
      ].join('\n\n'),
      checks: [{ value: sizes[0][1] / POINTS, unit: ' bytes', most: TARGET }],
    };
  },
};
