import { ADMIN } from '../helpers/server.js';

const count = (from, to) => Array.from({ length: to - from + 1 }, (_, index) => from + index);
const seqs = (messages) => messages.map(({ seq }) => seq);
const UNLIMITED = { plugins: { relay: { rate_limit: false } } };

/** Following a stream's changes, as clients of any deployment see it. */
export function subscriptionContract(t, start) {
  t.test('a subscriber that left an empty stream resumes with what others added', async (t) => {
    const tmd = await start(t, { streams: { 'room-*': { agenda: 'chat-log' } } });
    const first = await tmd.connect();
    const { seq, epoch } = await first.sub('changes', 'room-1');
    first.ws.close();
    for (const text of 'AB') await tmd.add('room-1', { text });
    const second = await (await tmd.restart()).connect();
    t.match(await second.sub('changes', 'room-1', { since: seq, epoch }), { state: 'OK', seq: 2, epoch });
    t.same(
      (await second.drain()).map(({ entry }) => entry.data.text),
      ['A', 'B'],
    );
  });

  t.test('since 5 gives 6, once', async (t) => {
    const tmd = await start(t);
    for (const n of count(1, 6)) await tmd.add('lobby', { text: `m${n}` });
    const reader = await tmd.connect();
    await reader.sub('changes', 'lobby', { since: 5 });
    t.same(seqs(await reader.drain()), [6]);
  });

  t.test('a position that is not kept, is ahead, or is from another epoch is HISTORY_GONE', async (t) => {
    const tmd = await start(t, { plugins: { storage: { change_log: { keep: 3, min_age: '0s' } } } });
    for (const n of count(1, 8)) await tmd.add('lobby', { text: `m${n}` });
    const reader = await tmd.connect();
    for (const position of [{ since: 4 }, { since: 9 }, { since: 8, epoch: 'other' }]) {
      t.match(await reader.sub('changes', 'lobby', position), { error: { code: 'HISTORY_GONE', seq: 8 } });
      t.equal(
        (await tmd.request('GET', `/v1/streams/lobby/changes?${new URLSearchParams(position)}`)).status,
        410,
      );
    }
    await tmd.add('lobby', { text: 'm9' });
    t.same(await reader.drain(), [], 'a refused subscription gets nothing');
    await reader.sub('changes', 'lobby', { since: 6 });
    t.same(seqs(await reader.drain()), [7, 8, 9]);
    t.equal((await tmd.entries('lobby')).length, 9, 'the entries outlive the log');
  });

  t.test('subscribers that resume during heavy writing get each change once, in order', async (t) => {
    const tmd = await start(t, UNLIMITED);
    const total = 6000;
    const writer = await tmd.connect('ada');
    const readers = [];
    let sent = 0;
    const lanes = count(1, 40).map(async () => {
      while (sent < total) {
        if (++sent % 1000 === 500) readers.push(resumeFrom(sent % 7));
        await writer.add('lobby', { text: 'x' });
      }
    });
    async function resumeFrom(since) {
      const reader = await tmd.connect();
      await reader.sub('changes', 'lobby', { since });
      const seen = [...(await reader.take(total - since)), ...(await reader.drain())];
      return seqs(seen).join() === count(since + 1, total).join();
    }
    await Promise.all(lanes);
    t.same(await Promise.all(readers), Array(6).fill(true));
  });

  t.test('a reader that pauses is closed alone, while a 5 MB replay finishes', async (t) => {
    const tmd = await start(t, UNLIMITED);
    const [writer, stalled, healthy] = [await tmd.connect('ada'), await tmd.connect(), await tmd.connect()];
    await Promise.all(count(1, 100).map(() => writer.add('lobby', { text: 'x', pad: 'p'.repeat(50_000) })));
    await stalled.sub('flood', 'p');
    await healthy.sub('flood', 'p');
    stalled.ws.pause();
    await healthy.sub('changes', 'lobby', { since: 0 });
    for (const n of count(1, 100)) await writer.pub('flood', 'p', { n, pad: 'p'.repeat(500_000) });
    const seen = await healthy.take(200);
    t.same(seqs(seen.filter(({ topic }) => topic === 'changes')), count(1, 100));
    stalled.ws.resume();
    t.ok([4008, 1006].includes(await stalled.closed));
    t.ok(stalled.inbox.length < 100);
    t.match(await healthy.sub('other', 'p'), { state: 'OK' });
  });

  t.test(
    'a reader that resumes many streams at once is fed as fast as it reads, and is not cut off',
    async (t) => {
      const relay = { rate_limit: false, max_unsent_bytes: 4 << 20 };
      const tmd = await start(t, { streams: { 'room-*': { agenda: 'chat-log' } }, plugins: { relay } });
      const [writer, reader] = [await tmd.connect('ada'), await tmd.connect()];
      const rooms = count(1, 12).map((n) => `room-${n}`);
      for (const room of rooms)
        await Promise.all(count(1, 40).map(() => writer.add(room, { text: 'x', pad: 'p'.repeat(60_000) })));
      await reader.sub('news', 'p');
      reader.ws.pause();
      const replies = rooms.map((room) => reader.sub('changes', room, { since: 0 }));
      for (const n of count(1, 20))
        await writer.pub('news', 'p', { n }).then(() => writer.add('room-0', { text: 'x' }));
      reader.ws.resume();
      await Promise.all(replies);
      t.equal((await reader.take(12 * 40 + 20)).filter(({ seq }) => seq === 40).length, 12);
    },
  );

  t.test('a month is announced, with its changes coalesced', async (t) => {
    const streams = { lobby: { agenda: 'chat-log', time_zone: 'Asia/Kolkata' } };
    const tmd = await start(t, { streams, plugins: { storage: { month_update_interval: '100ms' } } });
    const admin = await tmd.connect(ADMIN);
    await admin.sub('month-update-available', 'lobby');
    await Promise.all(
      count(1, 50).map(() => admin.add('lobby', { text: 'x', start_time: '2027-03-01T00:10' })),
    );
    const march = { topic: 'month-update-available', _m_path: 'lobby', year: 2027, month: 2 };
    t.strictSame(await admin.next(), { ...march, start_time: Date.parse('2027-02-28T18:30Z') });
    await admin.add('lobby', { text: 'x', start_time: '2027-04-01' });
    let repeats = 0;
    while ((await admin.next()).month === 2) repeats++;
    t.ok(repeats < 5);
  });

  t.test('only the server publishes on its topics', async (t) => {
    const admin = await (await start(t)).connect(ADMIN);
    for (const topic of ['changes', 'month-update-available', 'presence']) {
      t.match(await admin.pub(topic, 'lobby', { seq: 1 }), { error: { code: 'FORBIDDEN' } });
    }
    t.match(await admin.sub('changes', 'nowhere'), { error: { code: 'NOT_FOUND' } });
  });
}
