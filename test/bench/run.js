/** `npm run bench -- [NAME...] [--runs N] [--seconds S] [--write]` runs the files in `scenarios/` and prints Markdown. */

import { readdirSync } from 'node:fs';
import { Command, InvalidArgumentError } from 'commander';
import { compare } from './harness.js';
import { writeResult } from './page.js';
import { machine, report, verdicts } from './report.js';

const SCENARIOS = readdirSync(new URL('scenarios/', import.meta.url)).map((file) =>
  file.replace(/\.js$/, ''),
);

function count(text) {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Give a whole number above 0.');
  return Number(text);
}

const program = new Command('npm run bench --')
  .argument('[scenario...]', `any of: ${SCENARIOS.join(', ')} (default: all)`)
  .option('--runs <n>', 'measured runs of each side', count, 5)
  .option('--seconds <n>', 'the length of a run', count, 2)
  .option('--write', 'put the results into docs/benchmarks.md')
  .parse();
const unknown = program.args.find((name) => !SCENARIOS.includes(name));
if (unknown) program.error(`There is no scenario "${unknown}". Choose from: ${SCENARIOS.join(', ')}.`);

// Only an orderly exit ends the peers and removes the data.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));

const options = program.opts();
const conditions = `${machine()} Runs: ${options.runs} of ${options.seconds} s.`;
const results = {};
console.log(conditions);
for (const name of program.args.length > 0 ? program.args : SCENARIOS) {
  const { default: scenario } = await import(`./scenarios/${name}.js`);
  console.log(`\n### ${name}\n`);
  const missing = scenario.missing?.();
  if (missing) {
    console.log(`Not run: ${missing}`);
    continue;
  }
  const began = performance.now();
  results[name] = await (scenario.report?.(options) ??
    compare(scenario, options).then((sides) => report(scenario, sides)));
  console.log(results[name].text);
  console.error(`${name} took ${Math.round((performance.now() - began) / 1000)} s`);
  if (options.write) await writeResult(name, { conditions, ...results[name] });
}
console.log(`\n${verdicts(results)}`);
