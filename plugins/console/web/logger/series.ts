import { type Client, pathOf } from '../lib/api.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../lib/time.js';

/** Up to this many samples of a series are drawn one by one. */
const MAX_SAMPLES = 500;
const MAX_BUCKETS = 400;
/** A line breaks where the next point is this many of its usual steps away. */
const GAP_STEPS = 5;

const INTERVALS: [every: string, ms: number][] = [
  ['10ms', 10],
  ['100ms', 100],
  ['second', 1000],
  ['10s', 10_000],
  ['minute', MINUTE_MS],
  ['5m', 5 * MINUTE_MS],
  ['15m', 15 * MINUTE_MS],
  ['hour', HOUR_MS],
  ['3h', 3 * HOUR_MS],
  ['6h', 6 * HOUR_MS],
  ['day', DAY_MS],
  ['week', 7 * DAY_MS],
  ['month', 31 * DAY_MS],
  ['year', Infinity],
];

type Tags = Record<string, string>;

export interface Series {
  measurement: string;
  tags: Tags;
  fields: Record<string, string>;
  first_time: number | null;
  last_time: number | null;
}

export interface Range {
  from: number;
  to: number;
}

export interface Point {
  start_time: number;
  count: number;
  min: number;
  max: number;
  mean: number;
}

export interface Line {
  label: string;
  hue: number;
  points: Point[];
  /** The interval that each point sums up. Undefined if they are single samples. */
  every: string | undefined;
}

export function labelOf({ measurement, tags }: Series): string {
  return [measurement, ...Object.entries(tags).map(([name, value]) => `${name}=${value}`)].join(' ');
}

export function numericFields({ fields }: Series): string[] {
  return Object.keys(fields).filter((name) => fields[name] !== 'string');
}

/** A selector also matches series that have more tags, so answers are sifted. */
function hasTags(given: Tags | undefined, { tags }: Series): boolean {
  return Object.entries(given ?? {}).every(([name, value]) => value === (tags[name] ?? ''));
}

export async function loadPoints(
  client: Client,
  stream: string,
  { series, all, field, range }: { series: Series; all: Series[]; field: string; range: Range },
): Promise<Pick<Line, 'points' | 'every'>> {
  const { measurement, tags } = series;
  const selector = Object.fromEntries(Object.entries(tags).map(([name, value]) => [`tag.${name}`, value]));
  const query = { ...range, ...selector, measurement, field };
  const tagNames = all.flatMap((other) => (other.measurement === measurement ? Object.keys(other.tags) : []));
  const group_by = [...new Set(tagNames)].filter((name) => !Object.hasOwn(tags, name)).join(',') || undefined;
  const [every] = INTERVALS.find(([, ms]) => (range.to - range.from) / ms <= MAX_BUCKETS)!;
  const { buckets } = await client.request<{ buckets: (Point & { tags?: Tags })[] }>(
    'GET',
    pathOf(stream, 'series'),
    {
      query: { ...query, every, group_by },
    },
  );
  const summary = { every, points: buckets.filter((bucket) => hasTags(bucket.tags, series)) };
  if (buckets.reduce((sum, { count }) => sum + count, 0) > MAX_SAMPLES) return summary;

  type Sample = { start_time: number; tags?: Tags; fields: Record<string, unknown> };
  const { samples, next } = await client.request<{ samples: Sample[]; next: string | null }>(
    'GET',
    pathOf(stream, 'samples'),
    { query },
  );
  if (next) return summary;
  const points = samples
    .filter((sample) => hasTags(sample.tags, series))
    .map(({ start_time, fields }) => {
      const value = Number(fields[field]);
      return { start_time, count: 1, min: value, max: value, mean: value };
    });
  return { every: undefined, points };
}

/** Columns of time, mean, maximum and minimum, with a null wherever the samples stop for a while. */
export function columnsOf({ points }: Line): [number[], ...(number | null)[][]] {
  const steps = points.slice(1).map((point, index) => point.start_time - points[index]!.start_time);
  const usual = steps.toSorted((a, b) => a - b)[Math.floor(steps.length / 2)] || Infinity;
  const rows = points.flatMap((point, index): (Partial<Point> & Pick<Point, 'start_time'>)[] =>
    (steps[index] ?? 0) > usual * GAP_STEPS ? [point, { start_time: point.start_time + usual }] : [point],
  );
  const values = (['mean', 'max', 'min'] as const).map((name) => rows.map((row) => row[name] ?? null));
  return [rows.map(({ start_time }) => start_time), ...values];
}
