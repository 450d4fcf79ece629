import KeyvRedis from '@keyv/redis';
import Keyv from 'keyv';
import t from 'tap';
import { until } from '../helpers/process.js';
import { startRedis } from '../helpers/redis.js';
import { keyOf, startCallback, startWith, whoIs } from '../helpers/tokens.js';

const ADA = { ucwid: 'ada', session: 'SECRET-of-ada' };
const onRedis = ({ url }) => ({ plugins: { keyv: { adapter: '@keyv/redis', url, timeout: '1s' } } });

/** The application's side, as the manual gives it. */
async function asApplication({ url }, work) {
  const sessions = new Keyv({ store: new KeyvRedis(url), namespace: 'sessions' });
  return work(sessions).finally(() => sessions.disconnect());
}
const signIn = (redis) =>
  asApplication(redis, (sessions) => sessions.set(keyOf(ADA.session), { ucwid: 'ada' }, 3_600_000));

t.test('an application signs users in and out through Redis', async (t) => {
  const redis = await startRedis(t);
  const tmd = await startWith(t, { mode: 'keyv' }, onRedis(redis));
  await signIn(redis);
  await asApplication(redis, ({ store }) =>
    store
      .getClient()
      .then((raw) =>
        raw.set(`sessions::sessions:${keyOf('raw')}`, '{"value":{"ucwid":"mo","role":"moderator"}}'),
      ),
  );
  t.equal(await whoIs(tmd, { token: 'raw' }), 'mo/moderator', 'with no keyv library');
  t.equal(await whoIs(tmd, { ...ADA, session: 'other' }), 'UNAUTHORIZED');
  const client = await tmd.connect(ADA);
  t.match(await client.sub('changes', 'members'), { state: 'OK' });
  await asApplication(redis, (sessions) => sessions.delete(keyOf(ADA.session)));
  tmd.clock.advance(30_000);
  t.match(await client.next(), { _ps_op: 'unsub', error: { code: 'UNAUTHORIZED' } });
});

t.test('a Redis that fails, hangs or dies is UNAVAILABLE, and one that returns is used', async (t) => {
  const redis = await startRedis(t);
  const tmd = await startWith(t, { mode: 'keyv', cache: '0s' }, onRedis(redis));
  await signIn(redis);
  t.equal(await whoIs(tmd, ADA), 'ada/member');
  await asApplication(redis, ({ store }) =>
    store.getClient().then((raw) => raw.lPush(`sessions::sessions:${keyOf('list')}`, 'x')),
  );
  t.equal(await whoIs(tmd, { token: 'list' }), 'UNAVAILABLE', 'a failed read is not a missing session');
  redis.child.kill('SIGSTOP');
  t.equal(await whoIs(tmd, ADA), 'UNAVAILABLE');
  await redis.stop();
  t.equal(await whoIs(tmd, ADA), 'UNAVAILABLE');

  const back = await startRedis(t, redis.port);
  await signIn(back);
  await until(async () => (await whoIs(tmd, ADA)) === 'ada/member');
  await back.stop();
  t.equal(await whoIs(tmd, ADA), 'UNAVAILABLE');
  await t.resolves(tmd.close(), 'the server stops without it');
  await t.rejects(startWith(t, { mode: 'keyv' }, onRedis(back)), /key-value store does not answer/);
});

t.test('servers share verdicts through Redis, hashed, and do without it', async (t) => {
  const redis = await startRedis(t);
  const callback = await startCallback(t, () => ({ status: 'OK' }));
  const start = () => startWith(t, { mode: 'http', url: callback.url, timeout: '20s' }, onRedis(redis));
  const [one, two] = [await start(), await start()];
  t.equal(await whoIs(one, ADA), 'ada/member');
  await asApplication(redis, async ({ store }) => {
    const raw = await store.getClient();
    const key = await until(async () => (await raw.keys('verdicts*'))[0]);
    t.notMatch(key + (await raw.get(key)), /SECRET/);
    const left = await raw.pTTL(key);
    t.ok(left > 0 && left <= 30_000);
  });
  t.equal(await whoIs(two, ADA), 'ada/member');
  t.equal(callback.calls.length, 1);
  await redis.stop();
  t.equal(await whoIs(two, { ucwid: 'bob', session: 'new' }), 'bob/member');
});
