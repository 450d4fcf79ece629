import { definePlugin, PUBLISHER_OPTIONS } from '../../core/index.js';
import { Folder } from './folder.js';
import { Listing } from './listing.js';
import { MonthFiles } from './months.js';

export default definePlugin({
  name: 'index-directory',
  summary: 'Writes months and days as JSON files, for static hosting or a directory watcher.',
  schema: {
    type: 'object',
    required: ['path'],
    properties: {
      ...PUBLISHER_OPTIONS,
      path: { type: 'string', minLength: 1, description: 'The folder. It is made if it is missing.' },
    },
  },
  provides: ['publisher'],
  setup({ config: { name = 'index-directory', streams, full, path }, provide, resolve }) {
    const folder = new Folder(resolve(path));
    const listing = new Listing(folder, name);
    const files = new MonthFiles(folder, listing);
    provide('publisher', {
      name,
      streams,
      full,
      isPublic: true,
      target: () => listing.verify(),
      heldMonths: () => files.held(),
      month: (stream, update, signal) => files.update(stream.name, update, signal),
      reset: (stream, reason) => (reason === 'removed' ? files.removeStream(stream) : undefined),
    });
  },
});
