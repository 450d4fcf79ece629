import { definePlugin, type PublisherStatus, requireRole, StartError } from '../../core/index.js';
import { SCHEMA } from './config.js';
import { Crew } from './crew.js';

export default definePlugin({
  name: 'publishers',
  summary: 'Feeds each publisher from the change log, at its own pace.',
  schema: SCHEMA,
  needs: ['bus', 'kv', 'publisher?', 'storage?', 'metrics?'],
  async setup(context) {
    const { use, all, onClose } = context;
    const bus = use('bus');
    const names = all('publisher').map(({ name }) => name);
    const doubled = names.find((name, at) => names.indexOf(name) !== at);
    if (doubled) throw new StartError(`Two publishers are called "${doubled}". Give each a name of its own.`);

    const crew = new Crew(all('publisher'), bus, use('kv').open('publishers'), context);
    onClose(() => crew.stop());
    await crew.start();

    bus.offer('publishers', async ({ who, args: { name, action, stream } }) => {
      requireRole(who, 'admin', 'manage publishers');
      const chosen = crew.followers.filter(({ publisher }) => name === undefined || publisher.name === name);
      for (const follower of chosen) {
        if (action === 'reindex') await follower.reindex(stream);
        if (action === 'retry') await follower.retryParked();
        if (action === 'discard') await follower.discardParked();
      }
      return { publishers: chosen.map((follower) => follower.status()) };
    });

    const byName = (read: (status: PublisherStatus) => number) => (): Record<string, number> =>
      Object.fromEntries(
        crew.followers.map((follower) => [follower.publisher.name, read(follower.status())]),
      );
    for (const metrics of all('metrics')) {
      const label = 'publisher';
      metrics.gauge(
        { name: 'publisher_lag_changes', help: 'Changes that a publisher has yet to get.', label },
        byName(({ lag }) => lag),
      );
      metrics.gauge(
        { name: 'publisher_parked_changes', help: 'Changes that are parked.', label },
        byName(({ parked }) => parked.length),
      );
      metrics.gauge(
        { name: 'publisher_failing', help: "1 while a publisher's last call has failed.", label },
        byName(({ error }) => (error ? 1 : 0)),
      );
    }
  },
});
