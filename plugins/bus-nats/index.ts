import { createHash, randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { definePlugin, keptSecret } from '../../core/index.js';
import { NatsBus } from './bus.js';
import { checkConfig, SCHEMA } from './config.js';
import { serversOf } from './dial.js';
import { mountRoutes } from './routes.js';
import { Wire } from './wire.js';

/** At a stop, how long storage has to answer. It is less than the relay waits, so its clients hear a refusal. */
const FINISH_MS = 2500;

export default definePlugin({
  name: 'bus-nats',
  summary: 'Joins any number of relays, storage and index processes through NATS.',
  schema: SCHEMA,
  provides: ['bus'],
  needs: ['metrics?'],
  check: checkConfig,
  async setup(context) {
    const { app, settings, log } = context;
    const id = randomBytes(8).toString('hex');
    const label = `${hostname()}:${settings.data_dir}`;
    // The label tells copies of a folder apart, and the secret tells machines with one name apart.
    const home = createHash('sha256')
      .update(label + keptSecret(settings.data_dir, 'nats-id'))
      .digest('hex')
      .slice(0, 16);
    const wire = new Wire(id, await serversOf(context, `tmd ${label}`), log);
    const self = { id, home, label, started: Date.now(), revision: 0, connections: 0, offers: [] };
    const bus = new NatsBus(context, wire, self);
    mountRoutes(bus);
    context.readiness(() => bus.problem);
    for (const metrics of context.all('metrics')) {
      metrics.gauge({ name: 'nats_connected', help: '1 while this process is connected to NATS.' }, () =>
        Number(wire.isUp),
      );
      metrics.gauge(
        { name: 'nats_waiting_calls', help: 'Calls that storage has yet to answer.' },
        () => bus.courier.count,
      );
    }
    app.addHook('preClose', async () => bus.courier.stopIn(FINISH_MS));
    context.onClose(() => bus.close());
    await bus.start();
    context.provide('bus', bus);
  },
});
