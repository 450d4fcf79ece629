import { figureOf, isMet, targetOf } from './report.js';

const [WIDTH, ROW, TOP] = [720, 20, 30];
/** Where the targets stand, the width of a doubling, and the most doublings that a bar shows. */
const [AXIS, DOUBLING, REACH] = [400, 50, 3];

function row(check, index) {
  const { label, value, least, most } = check;
  const lead = Math.log2(least ? value / least : most / value);
  const length = Math.max(1, Math.round(DOUBLING * Math.min(Math.abs(lead), REACH)));
  const [x, y] = [lead < 0 ? AXIS - length : AXIS, TOP + index * ROW];
  return `<text x="8" y="${y + 11}">${label}</text>
<rect x="${x}" y="${y}" width="${length}" height="14" fill="${isMet(check) ? '#2b7bba' : '#d1495b'}"/>
<text x="${AXIS + REACH * DOUBLING + 8}" y="${y + 11}">${figureOf(check)} (${targetOf(check)})</text>`;
}

/** A bar for each figure: how far it is ahead of its target or behind it, on a logarithmic scale. */
export function chart(checks) {
  const height = TOP + checks.length * ROW + 4;
  const ticks = [
    [-2, '4× behind'],
    [0, 'target'],
    [2, '4× ahead'],
  ].map(([doublings, name]) => {
    const x = AXIS + doublings * DOUBLING;
    return `<text x="${x}" y="16" text-anchor="middle">${name}</text>
<path d="M${x} 22V${height}" stroke="${doublings ? '#ddd' : '#222'}"/>`;
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" font-family="sans-serif" font-size="12" fill="#222">
<rect width="100%" height="100%" fill="#fff"/>
${[...ticks, ...checks.map(row)].join('\n')}
</svg>
`;
}
