import t from 'tap';
import { defineAgenda, definePlugin, SafeStorageAgendaInterface, TmdError } from 'time-managed-data';
import { ADMIN, startServer } from '../helpers/server.js';

/** Lets a test stand between storage and the real store's commit. */
function interceptCommits(tmd, around) {
  const store = tmd.server.service('store');
  const commit = store.commit.bind(store);
  store.commit = (batch) => around(() => commit(batch), batch);
}

class Scripted extends SafeStorageAgendaInterface {
  async add_proposed_data({ act, other }, entry) {
    this.entries.put(entry);
    if (other) this.entries.remove(other);
    if (act === 'throw') throw new Error('password=hunter2');
    if (act === 'hang') await new Promise(() => {});
    if (act === 'garble') entry.start_time = 'noon';
    if (act === 'loop') entry.data.self = entry.data;
    if (act === 'count') entry.data.seen = (await this.entries.overlapping()).length;
    return act !== 'refuse';
  }
  async alter_proposed_data({ act }, entry) {
    entry.data.list?.push('tampered');
    this.entries.put(entry);
    return act !== 'refuse';
  }
  publish_data(_, entry) {
    this.entries.put(entry);
  }
  drop_proposed_data(_, entry) {
    this.entries.remove(entry.id);
  }
  drop_published_data(_, entry) {
    this.entries.remove(entry.id);
  }
  async summary() {
    return { entries: (await this.entries.overlapping()).length };
  }
}

function startScripted(t) {
  const config = {
    streams: { s: { agenda: 'scripted' } },
    plugins: { storage: { agenda_timeout: '200ms' } },
  };
  return startServer(t, config, {
    plugins: [defineAgenda({ name: 'scripted', summary: '', agenda: Scripted })],
  });
}

t.test('no OK and no change leaves before the sync, and plain topics do not wait for it', async (t) => {
  const tmd = await startServer(t);
  // A batch is also bounded by time, which a slow machine would reach.
  t.capture(performance, 'now', () => 0);
  const sizes = [];
  let release;
  const reached = new Promise((resolve) => {
    interceptCommits(tmd, async (commit, { changes }) => {
      if (sizes.push(changes.length) === 1) await new Promise((go) => resolve((release = go)));
      return commit();
    });
  });
  const ada = await tmd.connect('ada');
  await ada.sub('changes', 'lobby');
  await ada.sub('news', 'p');
  let answered = 0;
  const post = () => ada.add('lobby', { text: 'x' }).then(() => answered++);
  const posts = [post()];
  await reached;
  posts.push(post(), post(), post());
  await ada.pub('news', 'p');
  t.same(
    (await ada.drain()).map(({ topic }) => topic),
    ['news'],
  );
  t.equal(answered, 0);
  release();
  await Promise.all(posts);
  t.same(sizes, [1, 3], 'requests that waited together share a commit');
});

t.test('a failed sync is an error, and the stream goes on', async (t) => {
  for (const tookEffect of [false, true]) {
    const tmd = await startServer(t);
    let failures = 1;
    interceptCommits(tmd, async (commit) => {
      if (failures-- <= 0) return commit();
      if (tookEffect) await commit();
      throw new Error('disk I/O error');
    });
    const ada = await tmd.connect('ada');
    await ada.sub('changes', 'lobby');
    const post = () => ada.add('lobby', { text: 'one' }, { request_id: 'r' });
    t.match(await post(), { state: 'ERR', error: { code: 'UNAVAILABLE', message: /disk I\/O error/ } });
    t.match(await post(), { state: 'OK', seq: 1 });
    t.match(await ada.add('lobby', { text: 'two' }), { seq: 2 });
    t.same(
      (await ada.take(2)).map(({ seq }) => seq),
      [1, 2],
      'a subscriber sees no hole',
    );
  }
});

t.test('no request overtakes one whose commit failed', async (t) => {
  const tmd = await startServer(t);
  const ada = await tmd.connect('ada');
  let behind;
  interceptCommits(tmd, async (commit) => {
    if (behind) return commit();
    behind = ada.add('lobby', { text: 'second' });
    await ada.drain();
    throw new Error('disk full');
  });
  t.match([await ada.add('lobby', { text: 'first' }), await behind], [{ state: 'ERR' }, { state: 'ERR' }]);
  t.same(await tmd.entries('lobby'), []);
});

t.test('an agenda that throws, refuses, hangs or garbles fails that request alone', async (t) => {
  const tmd = await startScripted(t);
  const ada = await tmd.connect('ada');
  await ada.add('s', {}, { _tracking: 'victim' });
  const acts = ['throw', 'refuse', 'hang', 'garble', 'loop'];
  const replies = await Promise.all([
    ...acts.map((act) => ada.add('s', { act, other: 'victim' })),
    ada.add('s', { act: 'count' }),
  ]);
  t.same(
    replies.map(({ error, state }) => error?.code ?? state),
    ['INTERNAL', 'CONFLICT', 'INTERNAL', 'INTERNAL', 'INTERNAL', 'OK'],
  );
  t.notMatch(JSON.stringify(replies), /hunter2/);
  t.match(replies[2].error.message, /longer than 200ms/);
  t.match(await tmd.entries('s'), { length: 2, 0: { id: 'victim' }, 1: { data: { seen: 2 } } });
});

t.test('a refused move leaves the entry as it was, even within one commit', async (t) => {
  const tmd = await startScripted(t);
  const ada = await tmd.connect('ada');
  const move = (slot_req) => ada.pub('change-data', 's', { _tracking: 'x', slot_req });
  const [added] = await Promise.all([
    ada.add(
      's',
      { start_time: '2027-03-31T09:00Z', end_time: '2027-03-31T10:00Z', list: [] },
      { _tracking: 'x' },
    ),
    move({ start_time: '2027-04-01T09:00Z', act: 'refuse' }),
  ]);
  t.same(added.entry.data, { list: [] });
  t.same(await tmd.entries('s', 'from=2027-03-31T09:30Z'), [added.entry]);
  t.same(await tmd.entries('s', 'from=2027-03-31T10:00Z'), []);
  t.equal((await move({ start_time: '2027-04-01T09:00Z' })).entry.end_time, Date.parse('2027-04-01T10:00Z'));
  t.same((await tmd.get('/v1/streams/s/months/2027-04')).days[0].summary, { entries: 1 });
});

t.test('what an agenda does to other entries becomes changes too', async (t) => {
  const tmd = await startScripted(t);
  await tmd.add('s', { _tracking: 'old' });
  t.equal((await tmd.add('s', { _tracking: 'new', other: 'old' })).seq, 2);
  const { changes } = await tmd.get('/v1/streams/s/changes?since=1');
  t.same(
    changes.map(({ op, entry }) => `${op} ${entry.id}`),
    ['published new', 'dropped old'],
  );
});

t.test('a public form that throws hides the entry, and stops no reader', async (t) => {
  const publicForm = (entry) => ({ ...entry, data: { initial: entry.data.name[0] } });
  const plugins = [defineAgenda({ name: 'scripted', summary: '', agenda: Scripted, publicForm })];
  const tmd = await startServer(t, { streams: { s: { agenda: 'scripted' } } }, { plugins });
  const reader = await tmd.connect();
  await reader.sub('changes', 's');
  await tmd.add('s', { name: 'Ada', _tracking: 'a' });
  await tmd.request('DELETE', '/v1/streams/s/entries/a', { as: 'ada' });
  await tmd.add('s', { secret: 1 });
  t.strictSame(
    (await reader.take(3)).map(({ entry }) => entry.data),
    [{ initial: 'A' }, {}, {}],
  );
  t.equal((await tmd.get('/v1/streams/s/changes?since=0')).changes.length, 3);
  t.strictSame(
    (await tmd.entries('s')).map(({ ucwid, data }) => [ucwid, data]),
    [['', {}]],
  );
});

t.test('a stop does not wait out every request that hangs', async (t) => {
  const tmd = await startScripted(t);
  const bus = tmd.server.service('bus');
  const args = { topic: 'add-data', slot_req: { act: 'hang' }, received: Date.now() };
  const hang = () =>
    bus
      .call({ op: 'request', stream: 's', who: { ucwid: 'ada', role: 'member' }, args })
      .catch(({ code }) => code);
  const answers = Array.from({ length: 1000 }, hang);
  await tmd.close();
  t.same([await answers[0], await answers.at(-1)], ['INTERNAL', 'UNAVAILABLE']);
});

t.test('a filter plugin refuses, holds or accepts', async (t) => {
  const filter = async ({ data: { text } }) => {
    if (text === 'refuse') throw new TmdError('FORBIDDEN', 'Not here.');
    return text === 'plain' ? undefined : text;
  };
  const plugin = definePlugin({
    name: 'f',
    summary: '',
    provides: ['filter'],
    setup: ({ provide }) => provide('filter', filter),
  });
  const ada = await (await startServer(t, {}, { plugins: [plugin] })).connect('ada');
  const outcomes = async (stream) => {
    const replies = await Promise.all(
      ['plain', 'accept', 'hold', 'refuse'].map((text) => ada.add(stream, { text })),
    );
    return replies.map(({ entry, error }) => entry?.state ?? error.code);
  };
  t.same(await outcomes('lobby'), ['published', 'published', 'proposed', 'FORBIDDEN']);
  t.same(await outcomes('moderated'), ['proposed', 'published', 'proposed', 'FORBIDDEN']);
});

t.test('the queue of proposals is bounded, and has room again once one is judged', async (t) => {
  const tmd = await startServer(t, { plugins: { storage: { max_proposals: 2 } } });
  const ada = await tmd.connect('ada');
  const replies = await Promise.all(
    ['a', 'b', 'c'].map((text) => ada.add('moderated', { text }, { _tracking: text })),
  );
  t.match(replies, [
    { state: 'OK' },
    { state: 'OK' },
    { error: { code: 'TOO_LARGE', message: /max_proposals/ } },
  ]);
  await tmd.request('POST', '/v1/streams/moderated/entries/a/accept', { as: ADMIN });
  t.match(await ada.add('moderated', { text: 'c' }), { state: 'OK' });
  t.match(await ada.add('moderated', { text: 'd' }), { state: 'ERR' });
});

t.test(
  'messages keep their order when the clock steps back, and a member cannot shade the time',
  async (t) => {
    let now = Date.parse('2027-03-01T00:00:10Z');
    const tmd = await startServer(t, {}, { clock: () => now });
    t.equal((await tmd.add('lobby', { text: 'a', start_time: now - 30_000 })).entry.start_time, now);
    now -= 3_600_000;
    await tmd.add('lobby', { text: 'b' });
    t.same(
      (await tmd.entries('lobby')).map(({ data }) => data.text),
      ['a', 'b'],
    );
    t.same((await tmd.get('/v1/streams/lobby/months')).months, [{ month: '2027-03', count: 2 }]);
  },
);

t.test('a stream that leaves the config keeps its data, and its zone cannot change under it', async (t) => {
  const first = await startServer(t);
  await first.add('lobby', { text: 'kept' }, ADMIN);
  const second = await first.restart({ streams: {} });
  t.equal((await second.request('GET', '/v1/streams/lobby/entries')).status, 404);
  t.match(second.logs.join(), /lobby.*holds data/);
  await t.rejects(
    second.restart({ streams: { lobby: { agenda: 'chat-log', time_zone: 'Asia/Kolkata' } } }),
    /time_zone "UTC"/,
  );
  const third = await startServer(t, { data_dir: first.dataDir });
  t.match(await third.entries('lobby'), [{ data: { text: 'kept' } }]);
});
