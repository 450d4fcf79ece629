import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import t from 'tap';
import { projectWith, startProcess } from '../helpers/process.js';
import { caughtUp } from '../helpers/publishers.js';
import { checkWorkload, Workload, WORKLOAD_STREAMS } from '../helpers/workload.js';

const KILLS = 50;

t.setTimeout(600_000);

t.test(
  `${KILLS} kills at random moments lose and double nothing, in any agenda`,
  { timeout: 600_000 },
  async (t) => {
    const cwd = projectWith({ streams: WORKLOAD_STREAMS, plugins: { relay: { rate_limit: false } } });
    let server = await startProcess(t, cwd);
    const workload = new Workload(t, () => server);
    // The longer lives reach the background merging, which begins after a second.
    const lives = fc.sample(
      fc.noBias(fc.oneof({ weight: 5, arbitrary: fc.nat(300) }, fc.integer({ min: 950, max: 1200 }))),
      { seed: 50, numRuns: KILLS },
    );
    for (const ms of lives) {
      await sleep(ms);
      await server.kill();
      server = await startProcess(t, cwd);
    }
    await workload.finish();
    t.ok(
      workload.retries > KILLS,
      `${workload.acknowledged.length} writes, ${workload.retries} of them cut off and sent again`,
    );
    t.same(await checkWorkload(workload, server), []);
    await caughtUp(server);
    const messages = workload.acknowledged.filter(({ kind }) => kind === 'chat').length;
    t.equal((await server.get('/v1/search?q=message')).total, messages);
  },
);
