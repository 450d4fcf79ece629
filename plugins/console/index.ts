import { definePlugin } from '../../core/index.js';
import { ASSET_NAMES, Assets } from './assets.js';
import { servePage } from './page.js';

export default definePlugin({
  name: 'console',
  summary: 'The web console, which browsers get at `/`. It needs `websocket` and `http-api`.',
  provides: ['home'],
  setup({ app, provide }) {
    const assets = new Assets(new URL('./web/', import.meta.url));
    for (const name of ASSET_NAMES) {
      app.get(`/console/${name}`, { schema: { hide: true } as object }, (request, reply) =>
        assets.serve(name, request, reply),
      );
    }
    provide('home', {
      async serve(request, reply) {
        // A page without its script would stay blank, and say nothing of why.
        await assets.load('app.js');
        return servePage(request, reply);
      },
    });
  },
});
