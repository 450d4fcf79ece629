/**
 * @typedef {object} Scenario The default export of a file in `scenarios/`.
 * @property {string} summary
 * @property {[one: string, many: string]} unit What an operation is.
 * @property {number} target The least ratio of the first side's rate to the second's.
 * @property {Side[]} sides Ours, then the peer.
 * @property {(options: {runs: number, seconds: number}) => Promise<Result>} [report] For a figure that is no rate: it
 *   measures by itself, and needs none of the above.
 * @property {() => string | undefined} [missing] What has to be installed before it can run.
 *
 * @typedef {object} Result
 * @property {string} text Markdown.
 * @property {{label?: string, value: number, unit?: string, least?: number, most?: number}[]} checks Each figure that
 *   has a target. The unit is × unless it is given.
 *
 * @typedef {object} Side
 * @property {string} name
 * @property {() => Promise<import('./processes.js').Server>} start
 * @property {(server: import('./processes.js').Server) => Promise<Load>} connect
 *
 * @typedef {object} Load
 * @property {(seconds: number) => Promise<number>} run Resolves to the operations done, once all are checked.
 * @property {() => void} [prepare] Before each run, outside the measured time.
 * @property {() => Promise<object | void>} [settle] After each run, outside the measured time. What it resolves to is
 *   added to the run's figures.
 * @property {() => Promise<void>} [verify] A last check, outside the measured time.
 * @property {() => void} close
 */

/** V8 needs some thousand requests to optimise the code that serves them. */
const WARM_UP_SECONDS = 5;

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
  return { operations, seconds, loadCpu, serverCpu, ...(await load.settle?.()) };
}

/** The sides take turns and swap places, so that a drift in the machine's speed reaches all of them. */
export function* inTurns(sides, runs) {
  for (let round = 1; round <= runs; round++) yield* round % 2 ? sides : sides.toReversed();
}

/** Resolves to each side's runs. */
export async function compare(scenario, { runs, seconds }) {
  const sides = scenario.sides.map((side) => ({ ...side, runs: [] }));
  try {
    for (const side of sides) {
      side.server = await side.start();
      side.load = await side.connect(side.server);
      // A load with a fixed amount of work may be done sooner than it is asked to.
      for (let left = WARM_UP_SECONDS; left > 0;) left -= (await measure(side, left)).seconds;
    }
    for (const side of inTurns(sides, runs)) {
      const run = await measure(side, seconds);
      side.runs.push(run);
      console.error(
        `run ${side.runs.length}, ${side.name}: ${Math.round(run.operations / run.seconds)} ${scenario.unit[1]}/s`,
      );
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
