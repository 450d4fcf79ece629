import { definePlugin, VERSION } from '../../core/index.js';
import { V1, V2 } from './dialects.js';
import { PATHS } from './openapi.js';
import { parameter } from './request.js';
import { mountDialect } from './routes.js';

const NAME = 'time-managed-data';

export default definePlugin({
  name: 'influx-api',
  summary: "InfluxDB's write API, for `data-logger` streams.",
  needs: ['relay?', 'bus?'],
  provides: ['openapi'],
  async setup({ app: parent, all, provide }) {
    const [[relay], [bus]] = [all('relay'), all('bus')];
    provide('openapi', { paths: relay && bus ? PATHS : {} });
    if (!relay || !bus) return;
    await parent.register(async (app) => {
      app.addHook('onRequest', async (_, reply) => {
        reply.headers({
          'x-influxdb-build': NAME,
          'x-influxdb-version': VERSION,
          'cache-control': 'no-store',
          'x-content-type-options': 'nosniff',
        });
      });
      app.get('/ping', async (request, reply) =>
        parameter(request, 'verbose') === 'true' ? { version: VERSION } : reply.code(204).send(),
      );
      app.get('/health', async () => ({ name: NAME, status: 'pass', checks: [], version: VERSION }));
      for (const dialect of [V1, V2])
        await app.register(async (scope) => mountDialect(scope, dialect, relay, bus));
    });
  },
});
