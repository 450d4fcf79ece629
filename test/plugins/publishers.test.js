import t from 'tap';
import { MonthManagement, TmdError } from 'time-managed-data';
import { tmd as command, projectWith, until } from '../helpers/process.js';
import { caughtUp, statusOf } from '../helpers/publishers.js';
import { ADMIN, ADMIN_TOKEN, STREAMS, tempFolder } from '../helpers/server.js';
import { act, AWAY, memoryIndex, startWith } from './index-helpers.js';

t.test('only what is published leaves, in order', async (t) => {
  const index = memoryIndex('memory');
  const tmd = await startWith(t, [index]);
  const steps = [
    () => tmd.add('moderated', { text: 'one', _tracking: 'a' }),
    () => tmd.add('moderated', { text: 'never', _tracking: 'b' }),
    () => act(tmd, 'POST', 'moderated/entries/b/reject'),
    () => act(tmd, 'POST', 'moderated/entries/a/accept'),
    () => act(tmd, 'PATCH', 'moderated/entries/a', { text: 'two' }),
    () => act(tmd, 'PATCH', 'moderated/entries/a', { text: 'unreviewed' }, 'ada'),
  ];
  for (const step of steps) await step().then(() => caughtUp(tmd));
  t.same(index.log, ['published one', 'altered two', 'dropped a']);
});

t.test(
  'entries leave in their public form unless the full one is asked for, and only from wanted streams',
  async (t) => {
    const [open, full] = [
      memoryIndex('open', { isPublic: true }),
      memoryIndex('full', { full: true, streams: ['off*'] }),
    ];
    const streams = {
      office: { agenda: 'meeting-claims', slots: [{ label: 'a', from: '2099-01-01' }] },
      staff: { agenda: 'chat-log', access: { read: 'member' } },
    };
    const tmd = await startWith(t, [open, full], { streams });
    await tmd.add('office', { start_time: '2099-01-01', title: 'secret', _tracking: 'b' });
    await tmd.add('staff', { text: 'secret' });
    await caughtUp(tmd);
    t.match([...open.entries.values()], { length: 1, 0: { data: { busy: true } } });
    t.notMatch(JSON.stringify([...open.entries, ...open.months]), /secret|ada|staff/);
    t.match([...full.entries.values()], { length: 1, 0: { ucwid: 'ada', data: { title: 'secret' } } });
    await act(tmd, 'DELETE', 'office/entries/b');
    await caughtUp(tmd);
    t.same([open.entries.size, full.entries.size], [0, 0]);
  },
);

t.test(
  'a dead target slows nobody, shows its lag, and gets everything when it is back, also after a restart',
  async (t) => {
    const [dead, stuck, healthy] = [
      memoryIndex('dead'),
      memoryIndex('stuck', { changes: () => new Promise(() => {}) }),
      memoryIndex('healthy'),
    ];
    dead.fault = () => AWAY;
    const first = await startWith(t, [dead, stuck, healthy]);
    for (const text of ['a', 'secret', 'b'])
      await first.add('lobby', { text, _tracking: text === 'secret' ? 's' : text });
    await act(first, 'DELETE', 'lobby/entries/s');
    await until(() => healthy.log.includes('dropped s'));
    t.match(await statusOf(first, 'dead'), { lag: 4, error: 'The index is down.', parked: { length: 0 } });
    t.match((await first.request('GET', '/metrics')).text, /tmd_publisher_lag_changes\{publisher="dead"\} 4/);
    t.equal((await first.request('GET', '/v1/publishers', { as: 'ada' })).status, 403);
    const delivered = healthy.log.length;

    stuck.publisher.changes = () => {};
    const second = await first.restart();
    dead.fault = () => undefined;
    await caughtUp(second);
    t.same(dead.log, ['published a', 'published b', 'dropped s']);
    t.equal(healthy.log.length, delivered, 'a cursor lasts');
    t.equal((await statusOf(second, 'dead')).error, undefined);
  },
);

t.test(
  'a change that cannot be delivered is parked, and a retry sends the entry as it is then',
  async (t) => {
    for (const error of [new TmdError('INVALID', 'Too odd.'), new Error('Too odd.')]) {
      const index = memoryIndex('picky');
      index.fault = () => AWAY;
      const first = await startWith(t, [index]);
      for (const text of ['a', 'odd', 'b']) await first.add('lobby', { text, _tracking: text });
      index.fault = (changes) => changes.some(({ entry }) => entry.id === 'odd') && error;
      await caughtUp(first);
      t.same(index.log, ['published a', 'published b']);

      const tmd = await first.restart();
      const retry = async () =>
        (await tmd.request('POST', '/v1/publishers/picky/retry', { as: ADMIN })).body.publishers[0].parked;
      t.match(await retry(), {
        length: 1,
        0: { stream: 'lobby', seq: 2, id: 'odd', error: { message: 'Too odd.' } },
      });
      index.fault = () => undefined;
      await act(tmd, 'PATCH', 'lobby/entries/odd', { text: 'even' });
      await caughtUp(tmd);
      t.same(await retry(), []);
      t.equal(index.entries.get('lobby/odd').data.text, 'even');
    }
  },
);

t.test(
  'a publisher that is new, has a new target, or fell behind the log is filled from the store',
  async (t) => {
    const config = {
      data_dir: tempFolder(),
      plugins: { storage: { change_log: { keep: 2, min_age: '0s' } } },
    };
    const before = await startWith(t, [], config);
    const ada = await before.connect('ada');
    await Promise.all(
      Array.from({ length: 1500 }, (_, n) => ada.add('lobby', { text: `m${n}` }, { _tracking: `m${n}` })),
    );
    await before.close();

    const [index, late] = [
      memoryIndex('memory', { target: 'one' }),
      memoryIndex('late', { backfill: false }),
    ];
    const first = await startWith(t, [index, late], config);
    await caughtUp(first);
    t.same([index.entries.size, late.entries.size], [1500, 0]);

    index.fault = () => AWAY;
    for (const n of [1, 2, 3, 4, 5]) await act(first, 'DELETE', `lobby/entries/m${n}`);
    index.fault = () => undefined;
    await caughtUp(first);
    t.same([index.entries.size, index.log.includes('reset lobby behind')], [1495, true]);

    index.entries.clear();
    index.publisher.target = 'two';
    await caughtUp(await first.restart());
    t.equal(index.entries.size, 1495);
  },
);

t.test(
  'months come coalesced through the time element, follow moves and slots, and go with their stream',
  async (t) => {
    class Titled extends MonthManagement {
      async ws_publisher(month) {
        const [topic, message] = await super.ws_publisher(month);
        return [topic, message, `${month.count} in ${month.month}`];
      }
    }
    const index = memoryIndex('memory');
    const tmd = await startWith(t, [index], { streams: {}, plugins: { storage: { time_element: Titled } } });
    const documents = () => caughtUp(tmd).then(() => [...index.months.values()]);
    await act(tmd, 'PUT', 'news', STREAMS.lobby);
    const admin = await tmd.connect(ADMIN);
    await Promise.all(
      Array.from({ length: 500 }, (_, n) =>
        admin.add('news', { text: 'x', start_time: n ? '2027-03-05' : '2027-02-01' }, { _tracking: `m${n}` }),
      ),
    );
    t.same(await documents(), ['1 in 2027-02', '499 in 2027-03']);
    t.ok(index.updates.length < 50);

    index.updates.length = 0;
    await act(tmd, 'PATCH', 'news/entries/m0', { start_time: '2027-03-09' });
    t.same(await documents(), ['500 in 2027-03']);
    t.same(index.updates, [
      ['2027-02', ['2027-02-01']],
      ['2027-03', ['2027-03-09']],
    ]);
    await act(tmd, 'PUT', 'news/slots/may', { from: '2027-05-01', to: '2027-05-02' });
    await until(() => index.months.has('news/2027-05'));
    await act(tmd, 'DELETE', 'news');
    t.same([await documents(), index.entries.size, index.log.at(-1)], [[], 0, 'reset news removed']);
  },
);

t.test('tmd reindex rebuilds an index and waits for it', async (t) => {
  const [index, other] = [memoryIndex('memory'), memoryIndex('other')];
  const tmd = await startWith(t, [index, other]);
  await tmd.add('lobby', { text: 'kept' });
  await caughtUp(tmd);
  index.entries.set('lobby/stray', {});
  const run = (...args) =>
    command(['reindex', '--url', tmd.url, '--token', ADMIN_TOKEN, ...args], { cwd: projectWith() });
  t.match(await run(), { code: 1, stderr: /Name the publishers.*memory, other/ });
  t.match(await run('absent'), { code: 1, stderr: /no publisher "absent"/ });
  t.match(await run('memory'), { code: 0, stdout: 'memory: up to date\n' });
  t.same([index.entries.size, other.log], [1, ['published kept']]);
});
