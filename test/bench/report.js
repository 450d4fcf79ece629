import { availableParallelism, cpus, type } from 'node:os';

export const whole = (number) => Math.round(number).toLocaleString('en-US');
const rate = (number) => (number < 100 ? number.toFixed(1) : whole(number));
const duration = (seconds) =>
  seconds < 0.001 ? `${(1e6 * seconds).toFixed(2)} µs` : `${(1000 * seconds).toFixed(2)} ms`;
const percent = (share) => `${Math.round(100 * share)}%`;
const rateOf = ({ operations, seconds }) => operations / seconds;

function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Padded as Prettier would, so that it can be pasted into the docs. */
export function table([head, ...rows]) {
  const widths = head.map((title, n) => Math.max(title.length, ...rows.map((row) => row[n].length)));
  const line = (cells) => `| ${cells.map((cell, n) => cell.padEnd(widths[n])).join(' | ')} |`;
  return [head, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n');
}

export function machine() {
  return `${cpus()[0].model.trim()}, ${availableParallelism()} cores, ${type()}, Node ${process.versions.node}.`;
}

export function report({ summary, unit: [one, many], target }, sides) {
  const head = [
    'Server',
    `Rate (${many}/s)`,
    'Slowest to fastest run',
    `Server CPU per ${one}`,
    'Server busy',
    'Load busy',
  ];
  const rows = sides.map(({ name, runs }) => {
    const rates = runs.map(rateOf);
    return [
      name,
      rate(median(rates)),
      `${rate(Math.min(...rates))} to ${rate(Math.max(...rates))}`,
      duration(median(runs.map((run) => run.serverCpu / run.operations))),
      percent(median(runs.map((run) => run.serverCpu / run.seconds))),
      percent(median(runs.map((run) => run.loadCpu / run.seconds))),
    ];
  });
  const [ours, peer] = sides.map(({ runs }) => median(runs.map(rateOf)));
  const verdict = `Ratio: ${(ours / peer).toFixed(2)}×. The target of ${target}× is ${ours / peer >= target ? 'met' : 'missed'}.`;
  return [summary, table([head, ...rows]), verdict].join('\n\n');
}
