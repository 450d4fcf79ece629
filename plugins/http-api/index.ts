import swagger from '@fastify/swagger';
import { definePlugin, VERSION } from '../../core/index.js';
import { AGENDA_ROUTES, agendaPaths } from './agenda-routes.js';
import { CALLER_ROUTES } from './caller-routes.js';
import { ENTRY_ROUTES } from './entry-routes.js';
import { mountRoutes } from './mount.js';
import { REQUEST_ROUTES } from './request-routes.js';
import { serverRoutes } from './server-routes.js';
import { SLOT_ROUTES } from './slot-routes.js';
import { STREAM_ROUTES } from './stream-routes.js';
import { TRANSFER_ROUTES } from './transfer-routes.js';

const STORAGE_ROUTES = [
  ...STREAM_ROUTES,
  ...ENTRY_ROUTES,
  ...SLOT_ROUTES,
  ...REQUEST_ROUTES,
  ...TRANSFER_ROUTES,
  ...AGENDA_ROUTES,
];

export default definePlugin({
  name: 'http-api',
  summary: 'The HTTP routes under `/v1`, described at `/openapi.json`.',
  needs: ['relay', 'session', 'bus?', 'openapi?'],
  async setup(context) {
    const { app: parent, use, all } = context;
    const [bus] = all('bus');
    // In a scope of its own, so that a host application's OpenAPI document stays the host's.
    await parent.register(async (app) => {
      await app.register(swagger, {
        decorator: 'tmdOpenApi',
        openapi: {
          openapi: '3.1.0',
          info: { title: 'time-managed-data', version: VERSION },
          components: {
            securitySchemes: {
              token: { type: 'http', scheme: 'bearer' },
              ucwid: { type: 'apiKey', in: 'header', name: 'X-Ucwid' },
            },
          },
          security: [{}, { token: [] }, { ucwid: [] }],
        },
      });
      await mountRoutes(
        app,
        [...CALLER_ROUTES, ...serverRoutes(context), ...(bus ? STORAGE_ROUTES : [])],
        use('relay'),
        bus!,
      );
      app.get('/openapi.json', { schema: { hide: true } }, async () => {
        const document = app.getDecorator<() => { paths: object }>('tmdOpenApi')();
        const others = [bus && (await agendaPaths(bus)), ...all('openapi').map(({ paths }) => paths)];
        return { ...document, paths: Object.assign({}, document.paths, ...others) };
      });
    });
  },
});
