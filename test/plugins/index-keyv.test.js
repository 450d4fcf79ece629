import t from 'tap';
import { until } from '../helpers/process.js';
import { caughtUp, statusOf } from '../helpers/publishers.js';
import { STREAMS } from '../helpers/server.js';
import { act, keyvMonths, loseCursors, post, startWith, storedMonths } from './index-helpers.js';

const NAME = 'index-keyv';
const storeOf = (tmd, namespace = NAME) => tmd.server.service('kv').open(namespace);

t.test("the server's store gets each month, and lists that lead to them", async (t) => {
  const streams = { ...STREAMS, staff: { agenda: 'chat-log', access: { read: 'member' } } };
  const plugins = { [NAME]: [{}, { name: 'inside', namespace: 'staff', streams: ['staff'] }] };
  const first = await startWith(t, [], { streams, plugins });
  for (const stream of Object.keys(streams)) await post(first, stream, 'a', '2027-02-01');
  await act(first, 'POST', 'moderated/entries/a/accept');
  await post(first, 'lobby', 'b', '2027-03-01');
  await caughtUp(first);
  t.same(await keyvMonths(storeOf(first)), await storedMonths(first, ['lobby', 'moderated']));
  t.same(await storeOf(first).get('months/lobby'), ['2027-02', '2027-03']);
  t.same(await storeOf(first, 'staff').get('streams'), ['staff']);

  await act(first, 'DELETE', 'lobby/entries/a');
  await caughtUp(first);
  t.equal(await storeOf(first).get('month/lobby/2027-02'), undefined);
  await storeOf(first).clear();
  const second = await first.restart();
  await caughtUp(second);
  t.same(
    await keyvMonths(storeOf(second)),
    await storedMonths(second, ['lobby', 'moderated']),
    'after it was emptied',
  );

  const tmd = await loseCursors(second, { streams: { lobby: STREAMS.lobby } });
  await caughtUp(tmd);
  t.same(await storeOf(tmd).get(['streams', 'months/moderated', 'month/moderated/2027-02']), [
    ['lobby'],
    undefined,
    undefined,
  ]);
});

t.test("an adapter's errors do not show its URL, and two publishers cannot share a namespace", async (t) => {
  class Failing extends Map {
    constructor(url) {
      super();
      this.get = () => Promise.reject(new Error(`no way to ${url}`));
    }
  }
  const plugins = {
    [NAME]: [
      {},
      { name: 'twin', namespace: NAME },
      { name: 'own', adapter: Failing, url: 'db://ada:HUSH@127.0.0.1' },
    ],
  };
  const tmd = await startWith(t, [], { plugins });
  const errorOf = (name) => until(async () => (await statusOf(tmd, name)).error);
  t.match(await errorOf('twin'), /belongs to the publisher "index-keyv"/);
  t.match(await errorOf('own'), /The keyv store failed \(Error\)/);
  t.notMatch(tmd.logs.join(), /HUSH/);
  await t.rejects(
    startWith(t, [], { plugins: { [NAME]: { url: 'redis://127.0.0.1' } } }),
    /adapter: is missing/,
  );
});
