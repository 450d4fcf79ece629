import type { FastifyRequest } from 'fastify';
import { credentialsOf, isSameSecret, TmdError } from '../../core/index.js';
import type { NatsBus } from './bus.js';
import type { KnownStorage } from './known.js';

const PATH = '/v1/nats/processes';

export function mountRoutes(bus: NatsBus): void {
  const { app, settings } = bus.context;
  const forAdmins = {
    schema: { hide: true } as object,
    async onRequest(request: FastifyRequest) {
      if (isSameSecret(credentialsOf(request).token ?? '', settings.admin_token)) return;
      throw new TmdError('UNAUTHORIZED', 'This route needs the admin token.');
    },
  };
  const missed = (): KnownStorage[] => bus.owners.storages.filter(({ id }) => !id);

  app.get(PATH, forAdmins, async () => ({
    processes: [...bus.roster.members, ...missed()].map(({ id, home, label, offers = [], catalog }) => ({
      id: home,
      label,
      connected: id !== undefined,
      offers,
      streams: catalog?.streams.map(({ name }) => name),
      shards: catalog?.shards?.map(([shard]) => shard),
    })),
  }));

  app.delete(`${PATH}/:id`, forAdmins, async (request) => {
    const { id } = request.params as { id: string };
    if (!missed().some(({ home }) => home === id))
      throw new TmdError('NOT_FOUND', `No storage with that id is away. GET ${PATH} lists them.`);
    bus.forget(id);
    return { removed: id };
  });
}
