import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import uPlot from 'uplot';
import { plural } from '../lib/text.js';
import { dateAt, DAY_MS, format, MINUTE_MS } from '../lib/time.js';
import { columnsOf, type Line, type Range } from './series.js';

const HEIGHT_PX = 260;
const BAND_OPACITY = 0.2;
const NUMBER = new Intl.NumberFormat([], {
  maximumFractionDigits: 2,
  maximumSignificantDigits: 3,
  roundingPriority: 'morePrecision',
});
const DARK = matchMedia('(prefers-color-scheme: dark)');

interface Props {
  field: string;
  lines: Line[];
  range: Range;
  zone: string;
  onZoom(range: Range): void;
}

/** A canvas cannot use the style sheet's tokens, so they are resolved through an element. */
function colourOf(element: HTMLElement, token: string): string {
  element.style.color = `var(--${token})`;
  const { color } = getComputedStyle(element);
  element.style.color = '';
  return color;
}

/** In the reader's own language and clock, which uPlot's labels are not. Midnight shows its date. */
function tickOf(time: number, step: number, zone: string): string {
  if (step >= 28 * DAY_MS) return format(time, 'shortMonth', zone);
  if (step >= DAY_MS || dateAt(time - 1, zone) !== dateAt(time, zone)) return format(time, 'shortDay', zone);
  return format(time, step >= MINUTE_MS ? 'clock' : step >= 1000 ? 'seconds' : 'fractions', zone);
}

function optionsFor(
  element: HTMLElement,
  latest: { current: Props },
  onPoint: (time?: number) => void,
): uPlot.Options {
  const { lines, zone } = latest.current;
  const axis: uPlot.Axis = {
    stroke: colourOf(element, 'muted'),
    font: `12px ${getComputedStyle(element).fontFamily}`,
    grid: { stroke: colourOf(element, 'line'), width: 1 },
    ticks: { show: false },
  };
  const colours = lines.map(({ hue }) => colourOf(element, `hue-${hue}`));
  const edge: uPlot.Series = { width: 0, points: { show: false } };
  return {
    width: element.clientWidth,
    height: HEIGHT_PX,
    ms: 1,
    tzDate: (time) => uPlot.tzDate(new Date(time), zone),
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { setScale: false } },
    scales: { x: { range: () => [latest.current.range.from, latest.current.range.to] } },
    axes: [
      {
        ...axis,
        space: 90,
        size: 34,
        values: (_plot, times, _axis, _space, step) => times.map((time) => tickOf(time, step, zone)),
      },
      { ...axis, size: (_, labels) => 20 + 7 * Math.max(2, ...(labels ?? []).map(({ length }) => length)) },
    ],
    series: [
      {},
      ...colours.flatMap((stroke) => [
        { stroke, width: 1.75, points: { fill: stroke, size: 5 } },
        edge,
        edge,
      ]),
    ],
    bands: colours.map((colour, index) => ({
      series: [index * 3 + 2, index * 3 + 3],
      fill: colour.replace('rgb(', 'rgba(').replace(')', `, ${BAND_OPACITY})`),
    })),
    hooks: {
      setCursor: [({ cursor: { idx }, data }) => onPoint(idx == null ? undefined : data[0][idx])],
      setSelect: [
        (plot) => {
          const { left, width } = plot.select;
          plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
          if (width > 4)
            latest.current.onZoom({ from: plot.posToVal(left, 'x'), to: plot.posToVal(left + width, 'x') });
        },
      ],
    },
  };
}

/** A line's figures in words: at the pointer, or else over the whole range. */
function Reading({ line, at }: { line: Line; at: number | undefined }): VNode {
  const points = line.points.filter(({ start_time }) => at === undefined || start_time === at);
  const count = points.reduce((sum, point) => sum + point.count, 0);
  const mean = points.reduce((sum, point) => sum + point.mean * point.count, 0) / count;
  const [min, max] = [Math.min(...points.map(({ min }) => min)), Math.max(...points.map(({ max }) => max))];
  return (
    <li>
      <span class={`dot hue-${line.hue}`} />
      <span class="clipped">{line.label}</span>
      <strong>{count > 0 ? NUMBER.format(mean) : '–'}</strong>
      <small>
        {count > 1 && `${NUMBER.format(min)} to ${NUMBER.format(max)} · `}
        {plural(count, 'sample')}
      </small>
    </li>
  );
}

export function Chart(props: Props): VNode {
  const { field, lines, zone } = props;
  const element = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>(null);
  const latest = useRef(props);
  latest.current = props;
  const [at, setAt] = useState<number>();
  const [isDark, setDark] = useState(DARK.matches);
  const data = (): uPlot.AlignedData => uPlot.join(lines.map(columnsOf));

  useEffect(() => {
    const update = (): void => setDark(DARK.matches);
    DARK.addEventListener('change', update);
    return () => DARK.removeEventListener('change', update);
  }, []);

  useLayoutEffect(() => {
    const host = element.current!;
    const made = (plot.current = new uPlot(optionsFor(host, latest, setAt), data(), host));
    const observer = new ResizeObserver(() => made.setSize({ width: host.clientWidth, height: HEIGHT_PX }));
    observer.observe(host);
    return () => {
      observer.disconnect();
      made.destroy();
    };
  }, [lines.map(({ hue }) => hue).join(), isDark]);

  useLayoutEffect(() => plot.current!.setData(data()), [lines]);

  const every = lines.find((line) => line.every)?.every;
  const grain = every ? `Mean, minimum and maximum per ${every}` : 'Every sample';
  return (
    <figure class="card chart">
      <figcaption class="row spread wrap">
        <h2>{field}</h2>
        <small>{at === undefined ? grain : format(at, 'exact', zone)}</small>
      </figcaption>
      <div ref={element} class="plot" role="img" aria-label={`A plot of ${field}. Its figures follow.`} />
      <ul class="readings">
        {lines.map((line) => (
          <Reading line={line} at={at} />
        ))}
      </ul>
    </figure>
  );
}
