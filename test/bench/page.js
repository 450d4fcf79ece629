/** Keeps the last result of each scenario in `results.json`, and makes the docs' results and chart from that. */

import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';
import { chart } from './chart.js';
import { checksOf, verdicts } from './report.js';

const [RESULTS, PAGE, CHART] = ['results.json', '../../docs/benchmarks.md', '../../docs/benchmarks.svg'].map(
  (path) => fileURLToPath(new URL(path, import.meta.url)),
);
const [BEGIN, END] = ['<!-- results -->', '<!-- end of results -->'];

async function writeFormatted(filepath, text) {
  writeFileSync(filepath, await format(text, { ...(await resolveConfig(filepath)), filepath }));
}

/** The conditions are stated once, and again wherever a scenario's differ. */
function markdownOf(results) {
  const usual = Object.values(results)[0].conditions;
  const sections = Object.entries(results).flatMap(([name, { conditions, text }]) => [
    `### ${name}`,
    text,
    ...(conditions === usual ? [] : [conditions]),
  ]);
  return [usual, '![Each figure against its target](benchmarks.svg)', verdicts(results), ...sections].join(
    '\n\n',
  );
}

export async function writeResult(name, result) {
  const page = readFileSync(PAGE, 'utf8');
  const [begin, end] = [page.indexOf(BEGIN), page.indexOf(END)];
  if (begin < 0 || end < begin)
    throw new Error(`${PAGE} needs the lines ${BEGIN} and ${END}, in that order.`);
  const results = { ...JSON.parse(readFileSync(RESULTS, 'utf8')), [name]: result };
  await writeFormatted(RESULTS, JSON.stringify(results));
  await writeFormatted(
    PAGE,
    [page.slice(0, begin) + BEGIN, markdownOf(results), page.slice(end)].join('\n\n'),
  );
  writeFileSync(CHART, chart(checksOf(results)));
}
