/** `npm run soak [MINUTES]` keeps every part of a server busy, and fails if its memory grows. */

import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { projectWith, startProcess } from './helpers/process.js';
import { ADMIN } from './helpers/server.js';
import { checkWorkload, Workload, WORKLOAD_STREAMS } from './helpers/workload.js';

const MINUTES = Number(process.argv[2] ?? 10);
/** The last third may lie this far above the middle one. The first is left for caches to fill. */
const TOLERANCE = 1.1;

const endings = [];
const t = { teardown: (end) => endings.push(end) };
const streams = { ...WORKLOAD_STREAMS, 'room-*': { agenda: 'chat-log' } };
const plugins = {
  // The default hour would outlast the run, and a window that is still filling would pass for a leak.
  relay: { rate_limit: false, recent: { max_age: '1m' } },
  [fileURLToPath(new URL('fixtures/collect.mjs', import.meta.url))]: {},
};
const tmd = await startProcess(t, projectWith({ streams, plugins }), {
  env: { NODE_OPTIONS: '--expose-gc' },
});
const workload = new Workload(t, () => tmd, { pauseMs: 20 });
const end = Date.now() + MINUTES * 60_000;
let visits = 0;

/** Clients that come, use ever new topics, read, search and go. */
async function visit() {
  for (; Date.now() < end; await sleep(20)) {
    const n = visits++;
    const [client, room] = [await tmd.connect(`visitor-${n}`), `room-${n % 200}`];
    for (const topic of ['changes', 'presence', `topic-${n}`]) await client.sub(topic, room);
    await client.pub(`topic-${n}`, room, { text: 'x'.repeat(200) });
    const { entry } = await client.add(room, { text: `visit ${n}` });
    await client.pub('drop-data', room, { _tracking: entry.id });
    await tmd.get(
      [
        '/v1/streams/chat-a/entries?order=desc',
        `/v1/search?q=${n}`,
        '/v1/streams/sensors/latest',
        '/v1/streams/office/availability?from=2099-01&to=2099-01-03',
      ][n % 4],
      ADMIN,
    );
    client.ws.terminate();
  }
}

async function watch() {
  const samples = [];
  for (; Date.now() < end; await sleep(10_000)) {
    const { text } = await tmd.request('GET', '/metrics');
    const megabytes = (name) => Number(new RegExp(`^${name} (.*)`, 'm').exec(text)[1]) / 2 ** 20;
    samples.push({
      resident: megabytes('process_resident_memory_bytes'),
      heap: megabytes('tmd_live_heap_bytes'),
    });
  }
  return samples;
}

const [samples] = await Promise.all([watch(), visit(), visit()]);
await workload.finish();
const faults = await checkWorkload(workload, tmd);
console.log(`${MINUTES} minutes, ${workload.acknowledged.length} checked writes, ${visits} visits.`);
for (const kind of ['resident', 'heap']) {
  const medians = [0, 1, 2].map((third) => {
    const part = samples
      .slice((third * samples.length) / 3, ((third + 1) * samples.length) / 3)
      .map((sample) => sample[kind]);
    return part.sort((a, b) => a - b)[part.length >> 1];
  });
  console.log(
    `${kind} memory, the median of each third: ${medians.map((size) => size.toFixed(1)).join(', ')} MiB`,
  );
  if (medians[2] > TOLERANCE * medians[1]) faults.push(`${kind} memory grows`);
}
for (const fault of faults) console.error(fault);
await Promise.all(endings.map((ending) => ending()));
process.exit(faults.length > 0 ? 1 : 0);
