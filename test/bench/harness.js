/**
 * @typedef {object} Scenario The default export of a file in `scenarios/`.
 * @property {string} summary
 * @property {[one: string, many: string]} unit What an operation is.
 * @property {number} target The least ratio of the first side's rate to the second's.
 * @property {Side[]} sides Ours, then the peer.
 * @property {() => Promise<string>} [report] For a figure that is no rate: it measures by itself, gives Markdown, and
 *   needs none of the above.
 * @property {() => string | undefined} [missing] What has to be installed before it can run.
 *
 * @typedef {object} Side
 * @property {string} name
 * @property {() => Promise<import('./processes.js').Server>} start
 * @property {(server: import('./processes.js').Server) => Promise<Load>} connect
 *
 * @typedef {object} Load
 * @property {(seconds: number) => Promise<number>} run Resolves to the operations done, once all are checked.
 * @property {() => void} [prepare] Before each run, outside the measured time.
 * @property {() => Promise<void>} [settle] After each run, outside the measured time.
 * @property {() => Promise<void>} [verify] A last check, outside the measured time.
 * @property {() => void} close
 */

const WARM_UP_SECONDS = 2;

export function cpuSeconds({ user, system } = process.cpuUsage()) {
  return (user + system) / 1e6;
}

async function measure({ server, load }, duration) {
  load.prepare?.();
  const serverBefore = await server.cpuSeconds();
  const loadBefore = cpuSeconds();
  const began = performance.now();
  const operations = await load.run(duration);
  const seconds = (performance.now() - began) / 1000;
  const loadCpu = cpuSeconds() - loadBefore;
  const serverCpu = (await server.cpuSeconds()) - serverBefore;
  await load.settle?.();
  return { operations, seconds, loadCpu, serverCpu };
}

/** Resolves to each side's runs. The sides take turns, so that a drift in the machine's speed reaches both. */
export async function compare(scenario, { runs, seconds }) {
  const sides = scenario.sides.map((side) => ({ ...side, runs: [] }));
  try {
    for (const side of sides) {
      side.server = await side.start();
      side.load = await side.connect(side.server);
      await measure(side, WARM_UP_SECONDS);
    }
    for (let round = 1; round <= runs; round++) {
      for (const side of round % 2 ? sides : sides.toReversed()) {
        const run = await measure(side, seconds);
        side.runs.push(run);
        console.error(
          `run ${round}, ${side.name}: ${Math.round(run.operations / run.seconds)} ${scenario.unit[1]}/s`,
        );
      }
    }
    for (const { load } of sides) await load.verify?.();
    return sides.map(({ name, runs }) => ({ name, runs }));
  } finally {
    for (const { load, server } of sides) {
      load?.close();
      await server?.stop();
    }
  }
}
