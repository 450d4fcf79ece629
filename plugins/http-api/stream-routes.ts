import { type Fields, toEventDays } from '../../core/index.js';
import { type Route, STREAM } from './route.js';
import { CHANGE, COUNT, FIELDS, LIMIT, list, MONTH, object, STREAM_INFO, TEXT } from './shapes.js';

export const STREAM_ROUTES: Route[] = [
  {
    method: 'GET',
    url: '/v1/streams',
    summary: 'List the streams that the caller may read',
    responses: { 200: object({ streams: list(STREAM_INFO) }) },
    async handle({ bus, who }) {
      const answers = await bus.gather({ op: 'list_streams', who, args: {} });
      return { streams: answers.flatMap(({ streams }) => streams) };
    },
  },
  {
    method: 'GET',
    url: STREAM,
    summary: 'Describe a stream',
    responses: { 200: object({ stream: STREAM_INFO }) },
    handle: ({ call }) => call('get_stream', {}),
  },
  {
    method: 'PUT',
    url: STREAM,
    summary: 'Define a stream or a template (admin)',
    body: {
      ...FIELDS,
      description: 'A stream, as in the config.',
      required: ['agenda'],
      properties: { agenda: TEXT },
    },
    responses: { 200: object({ stream: STREAM_INFO }), 201: object({ stream: STREAM_INFO }) },
    async handle({ call, request, reply }) {
      const { stream, created } = await call('put_stream', { definition: request.body as Fields });
      reply.code(created ? 201 : 200);
      return { stream };
    },
  },
  {
    method: 'DELETE',
    url: STREAM,
    summary: 'Remove a stream and all its data (admin)',
    responses: { 200: object({ removed: TEXT }) },
    handle: ({ call }) => call('remove_stream', {}),
  },
  {
    method: 'GET',
    url: `${STREAM}/months`,
    summary: 'List the months that hold data or slots',
    responses: { 200: object({ months: list(object({ month: TEXT, count: COUNT })) }) },
    handle: ({ call }) => call('list_months', {}),
  },
  {
    method: 'GET',
    url: `${STREAM}/months/:month`,
    summary: 'Get a month, such as 2027-03, with its days',
    query: {
      format: { enum: ['event-days'], description: 'Gives the shape of an event-days month container.' },
    },
    responses: { 200: MONTH },
    async handle({ call, params, query }) {
      const month = await call('get_month', { month: params.month! });
      return query.format ? toEventDays(month) : month;
    },
  },
  {
    method: 'GET',
    url: `${STREAM}/changes`,
    summary: 'Read the change log',
    query: {
      since: {
        ...COUNT,
        description: 'The last seq that the caller has. Without it, from the oldest kept change.',
      },
      epoch: { ...TEXT, description: 'The epoch in which that seq was given.' },
      limit: LIMIT,
    },
    responses: { 200: object({ changes: list(CHANGE), seq: COUNT, epoch: TEXT, more: { type: 'boolean' } }) },
    handle: ({ call, query }) => call('list_changes', query),
  },
];
