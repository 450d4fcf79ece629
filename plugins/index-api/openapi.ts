import type { Fields } from '../../core/index.js';

const TEXT = { type: 'string' };
const COUNT = { type: 'integer', minimum: 0 };

function object(properties: Record<string, object>, optional: Record<string, object> = {}): object {
  return { type: 'object', required: Object.keys(properties), properties: { ...properties, ...optional } };
}

function listOf(...shape: Parameters<typeof object>): object {
  return { type: 'array', items: object(...shape) };
}

const ERROR = object({ code: TEXT, message: TEXT });

export const SEARCH_RESULT = object({
  total: COUNT,
  hits: listOf({
    stream: TEXT,
    entry: { type: 'object', description: 'The entry, in its public form.' },
    highlights: {
      ...listOf({ field: TEXT, start: COUNT, end: COUNT }),
      description: 'Ranges of UTF-16 offsets in the fields of `entry.data`.',
    },
  }),
  next: { type: ['string', 'null'] },
  months: listOf({ month: TEXT, count: COUNT }),
});

export const PUBLISHERS = object({
  publishers: listOf(
    {
      name: TEXT,
      lag: COUNT,
      pending_streams: COUNT,
      parked: listOf({
        stream: TEXT,
        epoch: TEXT,
        seq: COUNT,
        op: TEXT,
        id: TEXT,
        time: COUNT,
        error: ERROR,
      }),
    },
    { error: TEXT },
  ),
});

export interface Route {
  method: 'GET' | 'POST' | 'DELETE';
  url: string;
  summary: string;
  query?: Record<string, object>;
  answer: object;
}

export function pathsOf(routes: Route[]): Record<string, Fields> {
  const json = (description: string, schema: object): object => ({
    description,
    content: { 'application/json': { schema } },
  });
  const paths: Record<string, Fields> = {};
  for (const { method, url, summary, query = {}, answer } of routes) {
    const parameters = [
      ...[...url.matchAll(/:(\w+)/g)].map(([, name]) => ({ in: 'path', name, required: true, schema: TEXT })),
      ...Object.entries(query).map(([name, schema]) => ({ in: 'query', name, schema })),
    ];
    const responses = { 200: json('Done', answer), default: json('A refusal', object({ error: ERROR })) };
    const path = (paths[url.replace(/:(\w+)/g, '{$1}')] ??= {});
    path[method.toLowerCase()] = { summary, tags: ['index-api'], parameters, responses };
  }
  return paths;
}
