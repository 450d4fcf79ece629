import { type PluginContext, requireRole, VERSION } from '../../core/index.js';
import type { Route } from './route.js';
import { COUNT, FIELDS, list, object, TEXT, TIME_OUT } from './shapes.js';

const NAMED = list(object({ name: TEXT, summary: TEXT }));

/** What this process says of itself. */
export function serverRoutes({ use, clock, plugins, agendas }: PluginContext<unknown>): Route[] {
  const started = clock();
  return [
    {
      method: 'GET',
      url: '/v1/server',
      summary: 'Say what a client needs to know before it connects',
      responses: { 200: object({ version: TEXT, sign_in: { enum: ['name', 'token'] }, topics: FIELDS }) },
      handle: async ({ relay }) => ({
        version: VERSION,
        sign_in: use('session').trusting ? 'name' : 'token',
        topics: relay.renamedTopics,
      }),
    },
    {
      method: 'GET',
      url: '/v1/status',
      summary: "List this process's plugins and agendas, and count its connections (admin)",
      responses: { 200: object({ started: TIME_OUT, connections: COUNT, plugins: NAMED, agendas: NAMED }) },
      async handle({ who, relay }) {
        requireRole(who, 'admin', "see the server's status");
        return {
          started,
          connections: relay.connectionCount,
          plugins,
          agendas: [...agendas.values()].map(({ name, summary }) => ({ name, summary })),
        };
      },
    },
  ];
}
