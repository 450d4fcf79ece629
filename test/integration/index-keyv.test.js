import KeyvRedis from '@keyv/redis';
import Keyv from 'keyv';
import t from 'tap';
import { until } from '../helpers/process.js';
import { caughtUp, statusOf } from '../helpers/publishers.js';
import { startRedis } from '../helpers/redis.js';
import { act, keyvMonths, post, startWith, storedMonths } from '../plugins/index-helpers.js';

const NAME = 'index-keyv';

t.test('Redis gets the months, also after it has hung, or died and come back empty', async (t) => {
  const redis = await startRedis(t);
  const first = await startWith(t, [], {
    plugins: { [NAME]: { adapter: '@keyv/redis', url: redis.url, timeout: '500ms' } },
  });
  const failing = (tmd) => until(async () => (await statusOf(tmd, NAME)).error);
  async function check(tmd, months) {
    await caughtUp(tmd);
    const keyv = new Keyv({ store: new KeyvRedis(redis.url), namespace: NAME });
    const found = await keyvMonths(keyv).finally(() => keyv.disconnect());
    t.same(Object.keys(found.lobby), months);
    t.same(found, await storedMonths(tmd, ['lobby']));
  }
  await post(first, 'lobby', 'a', '2027-01-01');
  await post(first, 'lobby', 'b', '2027-02-01');
  await check(first, ['2027-01', '2027-02']);

  redis.child.kill('SIGSTOP');
  await act(first, 'DELETE', 'lobby/entries/a');
  t.match(await failing(first), /has not answered in 500ms/);
  redis.child.kill('SIGCONT');
  await check(first, ['2027-02']);

  await redis.stop();
  await post(first, 'lobby', 'c', '2027-03-01');
  await failing(first);
  const back = await startRedis(t, redis.port);
  await check(first, ['2027-02', '2027-03']);

  await back.stop();
  const tmd = await first.restart();
  await post(tmd, 'lobby', 'd', '2027-04-01');
  await failing(tmd);
  const again = await startRedis(t, redis.port);
  await check(tmd, ['2027-02', '2027-03', '2027-04']);
  await again.stop();
  await post(tmd, 'lobby', 'e', '2027-05-01');
  await failing(tmd);
  await t.resolves(tmd.close(), 'the server stops without it');
});
