import { caughtUp } from '../helpers/publishers.js';
import { ADMIN, STREAMS } from '../helpers/server.js';

/** Searching and managing the index, as clients of any deployment see it. */
export function searchContract(t, start) {
  t.test('what is published can be found by those who may read it, until it is dropped', async (t) => {
    const staff = { agenda: 'chat-log', access: { read: 'admin', write: 'admin' } };
    const tmd = await start(t, { streams: { ...STREAMS, staff } });
    const found = async (query, as) => {
      await caughtUp(tmd);
      const { hits } = await tmd.get(`/v1/search?${query}`, as);
      return hits.map(({ entry }) => entry.data.text).sort();
    };
    const { entry } = await tmd.add('lobby', { text: 'a red kite' });
    await tmd.add('lobby', { text: 'a blue whale' });
    await tmd.add('moderated', { text: 'a waiting kite' });
    await tmd.add('staff', { text: 'a secret kite' }, ADMIN);
    t.same(await found('q=kite'), ['a red kite']);
    t.same(await found('q=kite', ADMIN), ['a red kite', 'a secret kite']);
    t.match(await tmd.get('/v1/search?q=kite&stream=lobby'), {
      total: 1,
      next: null,
      hits: [
        { stream: 'lobby', entry: { id: entry.id }, highlights: [{ field: 'text', start: 6, end: 10 }] },
      ],
    });
    t.equal((await tmd.request('GET', '/v1/search?q=kite&stream=staff', { as: 'ada' })).status, 403);
    t.equal((await tmd.request('GET', '/v1/search?q=kite&stream=nowhere')).status, 404);

    await tmd.request('DELETE', `/v1/streams/lobby/entries/${entry.id}`, { as: 'ada' });
    t.same(await found('q=kite'), []);

    const [{ name }] = (await tmd.get('/v1/publishers', ADMIN)).publishers;
    const reindex = async (which, as) =>
      (await tmd.request('POST', `/v1/publishers/${which}/reindex`, { as })).status;
    t.same(
      [await reindex(name, 'ada'), await reindex('none', ADMIN), await reindex(name, ADMIN)],
      [403, 404, 200],
    );
    t.same(await found('q=a'), ['a blue whale']);
  });
}
