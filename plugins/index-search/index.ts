import { definePlugin } from '../../core/index.js';
import { SCHEMA } from './config.js';
import { Scopes } from './scopes.js';
import { SearchIndex } from './search-index.js';

export default definePlugin({
  name: 'index-search',
  summary: 'Full-text search of published entries, in `search.db` in the data folder.',
  schema: SCHEMA,
  provides: ['publisher'],
  needs: ['bus'],
  setup(context) {
    const bus = context.use('bus');
    const scopes = new Scopes(bus);
    const index = new SearchIndex(scopes, context);
    context.onClose(() => index.close());
    context.provide('publisher', index);
    bus.listen((event) => event.type === 'removed' && scopes.hide(event.stream));
    bus.offer('search', ({ who, args }) => index.search(who, args));
  },
});
