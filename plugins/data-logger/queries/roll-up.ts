import { type AgendaRoute, type Fields, TmdError, type Workspace } from '../../../core/index.js';
import { listSeries, type Series } from '../catalog.js';
import { isWithin } from '../chunks/shelf.js';
import { daySummaries } from '../expiry.js';
import { rowFrom } from '../frame.js';
import type { LoggerOptions } from '../options.js';
import type { Tags } from '../samples.js';
import { combine, summarize, type Summary } from '../summary.js';
import { type Interval, intervalOf } from './intervals.js';
import { pacer, RANGE_QUERY, rangeOf, SELECTOR_QUERY, selectorOf } from './selection.js';

const MAX_BUCKETS = 100_000;
const LISTED_FIELDS = 20;

/** Summaries by the start of their bucket. */
type Buckets = Map<number, Summary>;

/** The field that the question is about. It may go unnamed if there is only one. */
function fieldOf(all: Series[], asked: string | undefined): string | undefined {
  const numeric = [
    ...new Set(
      all.flatMap(({ fields }) => [...fields].flatMap(([name, type]) => (type === 'string' ? [] : name))),
    ),
  ];
  if (asked === undefined ? numeric.length <= 1 : numeric.includes(asked)) return asked ?? numeric[0];
  const isText = all.some(({ fields }) => fields.has(asked!));
  if (asked !== undefined && !isText) return undefined;
  const choices = numeric.slice(0, LISTED_FIELDS).join(', ');
  throw new TmdError(
    'INVALID',
    isText
      ? `field: "${asked}" is text, which has no mean. Read its samples.`
      : `field: name one of ${choices}.`,
  );
}

class RollUp {
  readonly #pace = pacer();
  #size = 0;

  constructor(
    private readonly space: Workspace<LoggerOptions>,
    private readonly field: string,
    private readonly range: { from: number; to: number },
    private readonly interval: Interval,
  ) {}

  /** A chunk that lies in one bucket gives its summary. Only the others are unpacked. */
  async addSeries({ shelf }: Series, buckets: Buckets): Promise<void> {
    const { field, interval } = this;
    const { from, to } = this.range;
    for await (const [chunk, start] of shelf.read([from, 0], to)) {
      const known = chunk.fields.find(({ name }) => name === field);
      const bucket = interval(chunk.first[0]);
      if (known?.summary && isWithin(chunk, start, Math.min(to, bucket.end_time))) {
        this.#add(buckets, bucket.start_time, known.summary);
      } else if (known) {
        const frame = chunk.decode();
        const column = frame.columns.find(({ name }) => name === field)!;
        for (let row = rowFrom(frame, start), last = rowFrom(frame, [to, 0]); row < last;) {
          const { start_time, end_time } = interval(frame.ms[row]!);
          const end = Math.min(last, rowFrom(frame, [end_time, 0]));
          this.#add(buckets, start_time, summarize(frame, column, row, end));
          row = end;
        }
      }
      await this.#pace();
    }
  }

  /** Days whose samples have expired count where a bucket holds all of the day. */
  async addExpiredDays({ shelf }: Series, buckets: Buckets): Promise<void> {
    const { records, stream } = this.space;
    const { from, to } = this.range;
    for await (const [dayStart, fields] of daySummaries(records, shelf.id, from, to)) {
      const bucket = this.interval(dayStart);
      if (stream.calendar.dayAt(dayStart).end_time > Math.min(to, bucket.end_time)) continue;
      this.#add(buckets, bucket.start_time, new Map(fields).get(this.field));
      await this.#pace();
    }
  }

  #add(buckets: Buckets, start: number, summary: Summary | undefined): void {
    if (!summary) return;
    const before = buckets.get(start);
    if (!before && ++this.#size > MAX_BUCKETS) {
      throw new TmdError(
        'TOO_LARGE',
        `That is more than ${MAX_BUCKETS} buckets. Ask for a longer "every" or a shorter range.`,
      );
    }
    buckets.set(start, combine(before, summary));
  }
}

function present(
  start: number,
  { count, min, max, sum, first, last, first_ms }: Summary,
  tags: Tags | undefined,
): Fields {
  return {
    start_time: Number.isFinite(start) ? start : first_ms,
    count,
    min,
    max,
    mean: sum / count,
    sum,
    first,
    last,
    tags,
  };
}

export const ROLL_UP: AgendaRoute<LoggerOptions> = {
  method: 'GET',
  path: 'series',
  summary: 'Summarize a field by interval',
  query: {
    field: { type: 'string', description: 'It may be left out if there is only one.' },
    ...SELECTOR_QUERY,
    ...RANGE_QUERY,
    every: { type: 'string', description: 'Such as 5m, hour, day or month. Without it there is one bucket.' },
    group_by: {
      type: 'array',
      items: { type: 'string' },
      description: 'Tags whose values each get their own buckets.',
    },
  },
  async handle(space, { query }) {
    const { calendar } = space.stream;
    const range = rangeOf(query, calendar);
    const whole = { start_time: query.from === undefined ? -Infinity : range.from, end_time: Infinity };
    const interval = query.every === undefined ? () => whole : intervalOf(query.every as string, calendar);
    const groupBy = (query.group_by as string[] | undefined)?.flatMap((names) => names.split(','));

    const all: Series[] = [];
    const pace = pacer();
    for await (const series of listSeries(space.records, selectorOf(query))) {
      all.push(series);
      await pace();
    }
    const field = fieldOf(all, query.field as string | undefined);
    if (field === undefined) return { buckets: [] };

    const rollUp = new RollUp(space, field, range, interval);
    const groups = new Map<string, Buckets>();
    for (const series of all.filter(({ fields }) => fields.has(field))) {
      const name = JSON.stringify(
        groupBy?.map((tag) => [tag, Object.hasOwn(series.tags, tag) ? series.tags[tag] : '']) ?? null,
      );
      if (!groups.has(name)) groups.set(name, new Map());
      await rollUp.addSeries(series, groups.get(name)!);
      if (space.stream.options.summary_retention) await rollUp.addExpiredDays(series, groups.get(name)!);
      await pace();
    }
    const buckets = [...groups.keys()].sort().flatMap((name) => {
      const tags = groupBy && Object.fromEntries(JSON.parse(name));
      return [...groups.get(name)!]
        .sort(([a], [b]) => a - b)
        .map(([start, summary]) => present(start, summary, tags));
    });
    return { buckets };
  },
};
