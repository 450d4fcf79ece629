import { bodyOf } from '../../core/index.js';
import { sendDownload } from './download.js';
import { type Route, STREAM } from './route.js';
import { COUNT, list, object, TEXT, TIME_IN } from './shapes.js';

export const TRANSFER_ROUTES: Route[] = [
  {
    method: 'POST',
    url: `${STREAM}/import`,
    summary: 'Import a file (admin)',
    query: { format: { ...TEXT, description: 'Wins over the content type.' }, '*': TEXT },
    upload: ['application/x-ndjson', 'text/csv', 'text/calendar'],
    responses: {
      200: object(
        {
          imported: COUNT,
          replaced: COUNT,
          unchanged: COUNT,
          removed: { ...COUNT, description: 'Only for formats that take entries away, such as `ics`.' },
          rejected: list(object({ line: COUNT, message: TEXT })),
          rejected_count: COUNT,
        },
        ['removed'],
      ),
    },
    handle({ call, request, query }) {
      const { format, ...options } = query as Record<string, string>;
      return call('import', {
        format,
        content_type: request.headers['content-type'],
        options,
        body: bodyOf(request),
      });
    },
  },
  {
    method: 'GET',
    url: `${STREAM}/export`,
    summary: 'Export a stream as a file (admin)',
    query: {
      format: { ...TEXT, description: '`ndjson` by default.' },
      from: TIME_IN,
      to: TIME_IN,
      state: { enum: ['all', 'published', 'proposed'], description: '`all` by default.' },
      '*': { type: ['string', 'array'] },
    },
    responses: { 200: TEXT },
    async handle({ call, query, reply }) {
      const { format, ...options } = query as Record<string, string>;
      return sendDownload(reply, await call('export', { format, options }));
    },
  },
];
