/** `npm run bench -- [NAME...] [--runs N] [--seconds S]` runs the files in `scenarios/` and prints Markdown. */

import { readdirSync } from 'node:fs';
import { Command, InvalidArgumentError } from 'commander';
import { compare } from './harness.js';
import { machine, report } from './report.js';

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
  .option('--seconds <n>', 'the length of a run', count, 3)
  .parse();
const unknown = program.args.find((name) => !SCENARIOS.includes(name));
if (unknown) program.error(`There is no scenario "${unknown}". Choose from: ${SCENARIOS.join(', ')}.`);

const options = program.opts();
console.log(`${machine()} Medians of ${options.runs} runs of ${options.seconds} s.`);
for (const name of program.args.length > 0 ? program.args : SCENARIOS) {
  const { default: scenario } = await import(`./scenarios/${name}.js`);
  const missing = scenario.missing?.();
  const text = missing
    ? `Not run: ${missing}`
    : await (scenario.report?.() ?? compare(scenario, options).then((sides) => report(scenario, sides)));
  console.log(`\n### ${name}\n\n${text}`);
}
