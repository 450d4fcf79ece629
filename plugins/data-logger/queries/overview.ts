import { type AgendaRoute, type Fields, TmdError, type Workspace } from '../../../core/index.js';
import { listSeries, type Series } from '../catalog.js';
import { instantAt } from '../frame.js';
import { compare, FIRST_MS, type Instant } from '../instant.js';
import { type JsonSample, toJson } from '../json.js';
import type { LoggerOptions } from '../options.js';
import { pacer, SELECTOR_QUERY, selectorOf } from './selection.js';

/** How far back a field that has stopped reporting is looked for. */
const SEARCHED_CHUNKS = 200;
const PAGE_LENGTH = 1 << 20;

const PAGING = {
  limit: { type: 'integer', minimum: 1, maximum: 10_000, default: 1000, description: 'The most series.' },
  cursor: { type: 'string', description: 'The `next` of the page before.' },
};

/** Describes one page of the selected series. */
async function pageOf<Item>(
  { records }: Workspace<LoggerOptions>,
  query: Fields,
  describe: (series: Series) => Promise<Item[]>,
): Promise<{ items: Item[]; next: string | null }> {
  const { cursor, limit } = query as { cursor?: string; limit: number };
  const after = cursor === undefined ? undefined : Buffer.from(cursor, 'base64url').toString();
  if (after !== undefined && !/^\[".*"\]$/u.test(after))
    throw new TmdError('INVALID', 'cursor: must be the "next" of an earlier page.');
  const items: Item[] = [];
  const pace = pacer();
  let [count, length, last] = [0, 0, ''];
  for await (const series of listSeries(records, selectorOf(query), after)) {
    if (count++ === limit || length > PAGE_LENGTH)
      return { items, next: Buffer.from(last).toString('base64url') };
    const described = await describe(series);
    items.push(...described);
    length += JSON.stringify(described).length;
    last = series.key;
    await pace();
  }
  return { items, next: null };
}

/** Each field's last value, as samples. Fields that were last written together are in one. */
async function latestOf(series: Series, only: string | undefined): Promise<JsonSample[]> {
  const missing = new Set([...series.fields.keys()].filter((name) => only === undefined || name === only));
  const found: [Instant, JsonSample][] = [];
  let searched = 0;
  for await (const chunk of series.shelf.newestFirst()) {
    if (missing.size === 0 || searched++ === SEARCHED_CHUNKS) break;
    if (!chunk.fields.some(({ name }) => missing.has(name))) continue;
    const frame = chunk.decode();
    const wanted = frame.columns.filter(({ name }) => missing.delete(name));
    const lastRows = wanted.map(({ values }) => values.findLastIndex((value) => value !== undefined));
    for (const row of new Set(lastRows)) {
      const columns = wanted.filter((_, at) => lastRows[at] === row);
      found.push([instantAt(frame, row), toJson(series, { ...frame, columns }, row)]);
    }
  }
  return found.sort(([a], [b]) => compare(b, a)).map(([, sample]) => sample);
}

export const LATEST: AgendaRoute<LoggerOptions> = {
  method: 'GET',
  path: 'latest',
  summary: 'Get the last value of each field of each series',
  query: { field: { type: 'string', description: 'Only this field.' }, ...SELECTOR_QUERY, ...PAGING },
  async handle(space, { query }) {
    const { items, next } = await pageOf(space, query, (series) =>
      latestOf(series, query.field as string | undefined),
    );
    return { samples: items, next };
  },
};

async function describeSeries({ measurement, tags, fields, shelf }: Series): Promise<Fields[]> {
  const [first, { value: last }] = [await shelf.seek([FIRST_MS, 0]), await shelf.newestFirst().next()];
  return [
    {
      measurement,
      tags,
      fields: Object.fromEntries(fields),
      first_time: first?.first[0] ?? null,
      last_time: last?.last[0] ?? null,
    },
  ];
}

export const LIST_SERIES: AgendaRoute<LoggerOptions> = {
  method: 'GET',
  path: 'series/list',
  summary: 'List the series with the types of their fields',
  query: { ...SELECTOR_QUERY, ...PAGING },
  async handle(space, { query }) {
    const { items, next } = await pageOf(space, query, describeSeries);
    return { series: items, next };
  },
};
