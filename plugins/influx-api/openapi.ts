import type { Fields } from '../../core/index.js';
import { type Dialect, V1, V2 } from './dialects.js';

const TEXT = { type: 'string' };

function operation(summary: string, status: number, more: Fields = {}): Fields {
  const responses = { [status]: { description: 'Done' }, default: { description: 'A refusal' } };
  return { summary, tags: ['influx-api'], responses, ...more };
}

function writePath({ url, target, precisions }: Dialect, version: number): [string, Fields] {
  const post = operation(`Write line protocol as to InfluxDB ${version}`, 204, {
    parameters: [
      { in: 'query', name: target, required: true, description: 'The stream.', schema: TEXT },
      { in: 'query', name: 'precision', schema: { enum: [...precisions.keys()], default: 'ns' } },
    ],
    requestBody: { content: { 'text/plain': { schema: TEXT } } },
  });
  return [url, { post }];
}

const QUERY = operation('Answer CREATE DATABASE for a stream that exists', 200, {
  parameters: [{ in: 'query', name: 'q', schema: TEXT }],
});

export const PATHS: Record<string, Fields> = {
  ...Object.fromEntries([writePath(V1, 1), writePath(V2, 2)]),
  '/query': { get: QUERY, post: QUERY },
  '/ping': { get: operation("Answer an InfluxDB client's probe", 204) },
  '/health': { get: operation("Answer an InfluxDB client's health check", 200) },
};
