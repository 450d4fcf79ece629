import { availableParallelism, cpus, type } from 'node:os';

export const whole = (number) => Math.round(number).toLocaleString('en-US');
const rate = (number) => (number < 100 ? number.toFixed(1) : whole(number));
const duration = (seconds) =>
  seconds < 0.001 ? `${(1e6 * seconds).toFixed(2)} µs` : `${(1000 * seconds).toFixed(2)} ms`;
const percent = (share) => `${Math.round(100 * share)}%`;
const rateOf = ({ operations, seconds }) => operations / seconds;

export function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export const medianOf = (runs, key) => median(runs.map((run) => run[key]));
export const milliseconds = (ms) => `${ms.toFixed(ms < 10 ? 2 : 1)} ms`;

export function percentiles(latencies) {
  const sorted = Float64Array.from(latencies).sort();
  const at = (share) => sorted[Math.ceil(share * sorted.length) - 1];
  return { p50: at(0.5), p99: at(0.99), worst: at(1) };
}

export const isMet = ({ value, least = -Infinity, most = Infinity }) => value >= least && value <= most;
export const figureOf = ({ value, unit = '×' }) => `${value.toFixed(value < 10 ? 2 : 1)}${unit}`;
export const targetOf = ({ least, most, unit = '×' }) => `${least ? `≥ ${least}` : `≤ ${most}`}${unit}`;

/** A row for each target, from results by scenario. */
export function checksOf(results) {
  return Object.entries(results).flatMap(([name, { checks }]) =>
    checks.map((check) => ({ ...check, label: check.label ? `${name}: ${check.label}` : name })),
  );
}

export function verdicts(results) {
  const rows = checksOf(results).map((check) => [
    check.label,
    figureOf(check),
    targetOf(check),
    isMet(check) ? 'met' : '**missed**',
  ]);
  return table([['Scenario', 'Measured', 'Target', 'Verdict'], ...rows]);
}

/** Padded as Prettier would. */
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
  return { text: `${summary}\n\n${table([head, ...rows])}`, checks: [{ value: ours / peer, least: target }] };
}
