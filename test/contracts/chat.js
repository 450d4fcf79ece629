import { ADMIN } from '../helpers/server.js';

const texts = (entries) => entries.map(({ data }) => data.text);
const at = (stream, id, rest = '') => `/v1/streams/${stream}/entries/${encodeURIComponent(id)}${rest}`;

/** Posting, editing, deleting and moderating, as clients of any deployment see them. */
export function chatContract(t, start) {
  t.test('a post is answered, relayed and kept', async (t) => {
    const tmd = await start(t);
    const [writer, reader] = [await tmd.connect(), await tmd.connect()];
    t.match(await reader.sub('changes', 'lobby'), { state: 'OK', seq: 0, epoch: String });
    await reader.sub('add-data', 'lobby');

    const { entry, ...reply } = await writer.add('lobby', { text: 'hi', mood: { a: [1] } }, { ucwid: 'ada' });
    t.strictSame(reply, { _response_id: 1, state: 'OK', seq: 1 });
    t.match(entry, { id: /^ada-\d{13}-\w+$/, state: 'published', ucwid: 'ada', version: 1 });
    t.strictSame(entry.data, { text: 'hi', mood: { a: [1] } });
    const [change, request] = await reader.take(2);
    t.strictSame(change, { topic: 'changes', _m_path: 'lobby', seq: 1, op: 'published', entry });
    t.match(request, {
      topic: 'add-data',
      _m_path: 'lobby',
      ucwid: 'ada',
      _tracking: entry.id,
      slot_req: entry.data,
    });
    t.strictSame(await (await tmd.restart()).entries('lobby'), [entry]);
  });

  t.test('a refused request names its cause and reaches nobody', async (t) => {
    const options = { max_length: 12, blocked_words: ['ass', 'bad word', '坏'] };
    const tmd = await start(t, { streams: { lobby: { agenda: 'chat-log', options } } });
    const [ada, reader] = [await tmd.connect('ada'), await tmd.connect()];
    await ada.add('lobby', { text: 'first' }, { _tracking: 'taken' });
    await reader.sub('add-data', 'lobby', { recent: false });
    await reader.sub('changes', 'lobby');
    for (const [slot_req, code, message, fields] of [
      [undefined, 'INVALID', /slot_req/],
      [{ text: ' ' }, 'INVALID', /text/],
      [{ text: 7 }, 'INVALID', /text/],
      [{ text: 'x'.repeat(13) }, 'TOO_LARGE', /12 characters/],
      [{ text: 'x', blob: 'é'.repeat(40_000) }, 'TOO_LARGE', /max_entry_bytes/],
      [{ text: 'you A\u200bSS!' }, 'INVALID', /blocks/],
      [{ text: 'bàd   word' }, 'INVALID', /blocks/],
      [{ text: '很坏的' }, 'INVALID', /blocks/],
      [{ text: 'x', reply_to: 'nobody' }, 'INVALID', /reply_to/],
      [{ text: 'x', start_time: 'soon' }, 'INVALID', /start_time: "soon" is not a time/],
      [{ text: 'x', start_time: '2020-01-01' }, 'FORBIDDEN', /admin/],
      [{ text: 'x', start_time: '2999-01-01' }, 'FORBIDDEN', /admin/],
      [{ text: 'x', end_time: '9000-01-01' }, 'INVALID', /366 days/],
      [{ text: 'x' }, 'CONFLICT', /taken/, { _tracking: 'taken' }],
      [{ text: 'x' }, 'INVALID', /no URL/, { _tracking: '..' }],
      [{ text: 'x' }, 'INVALID', /_tracking/, { _tracking: 'a\0b' }],
    ]) {
      t.match(
        await ada.add('lobby', slot_req, fields),
        { state: 'ERR', error: { code, message } },
        String(message),
      );
    }
    t.match(await ada.add('nowhere', { text: 'x' }), { error: { code: 'NOT_FOUND' } });
    t.match(await reader.add('lobby', { text: 'x' }), { error: { code: 'UNAUTHORIZED' } });
    t.same(await reader.drain(), []);
    t.match(await ada.add('lobby', { text: 'class passes', reply_to: 'taken' }), { state: 'OK', seq: 2 });
    t.match(await ada.add('lobby', { text: '😀'.repeat(12) }), { state: 'OK' });
  });

  t.test('five messages in one millisecond page as 2, 2, 1 in arrival order', async (t) => {
    const tmd = await start(t);
    for (const text of 'ebdac') await tmd.add('lobby', { text, _tracking: text, start_time: 1000 }, ADMIN);
    for (const [order, expected] of [
      ['asc', ['eb', 'da', 'c']],
      ['desc', ['ca', 'db', 'e']],
    ]) {
      const pages = [];
      for (let cursor = ''; cursor !== null;) {
        const page = await tmd.get(`/v1/streams/lobby/entries?limit=2&order=${order}&cursor=${cursor}`);
        pages.push(texts(page.entries).join(''));
        cursor = page.next;
      }
      t.same(pages, expected);
    }
  });

  t.test('only its owner or a moderator changes an entry, and If-Match guards the version', async (t) => {
    const tmd = await start(t);
    const { entry } = await tmd.add('lobby', { text: 'red car', tag: 1, _tracking: 'a/b?c' });
    const path = at('lobby', entry.id);
    t.equal((await tmd.request('PATCH', path, { as: 'bob', body: { text: 'mine' } })).status, 403);
    t.equal((await tmd.request('DELETE', path, { as: 'bob' })).status, 403);
    t.equal((await tmd.request('PATCH', path, { as: 'ada', body: { start_time: 5 } })).status, 403);

    const edit = { as: 'ada', body: { text: 'blue car', tag: null }, headers: { 'if-match': '"1"' } };
    const { body } = await tmd.request('PATCH', path, edit);
    t.match(body, { seq: 2, entry: { version: 2, state: 'published', start_time: entry.start_time } });
    t.strictSame(body.entry.data, { text: 'blue car' });
    t.match(await tmd.request('PATCH', path, edit), {
      status: 409,
      body: { error: { code: 'CONFLICT', version: 2 } },
    });
    t.equal((await tmd.request('GET', path)).headers.get('etag'), '"2"');
    t.equal((await tmd.request('DELETE', path, { as: ADMIN })).status, 200);
    t.equal((await tmd.request('GET', path)).status, 404);
    const { changes } = await tmd.get('/v1/streams/lobby/changes?since=0');
    t.same(
      changes.map(({ op }) => op),
      ['published', 'altered', 'dropped'],
    );
  });

  t.test('after post, edit and delete, neither text is in any read, replay, window or retry', async (t) => {
    const tmd = await start(t);
    const ada = await tmd.connect('ada');
    const post = () => ada.add('lobby', { text: 'secret one' }, { request_id: 'r1' });
    const { id } = (await post()).entry;
    await ada.add('lobby', { text: 'stays' });
    await ada.pub('change-data', 'lobby', { _tracking: id, slot_req: { text: 'secret two' } });
    await ada.pub('change-data', 'lobby', {
      _tracking: id,
      slot_req: { text: 'secret plan' },
      at: '2999-01-01',
    });
    await ada.pub('change-data', 'lobby', {
      _tracking: id,
      slot_req: { text: 'secret refusal', start_time: 'soon' },
    });
    t.match(await ada.pub('drop-data', 'lobby', { _tracking: id, request_id: 'r1' }), {
      error: { code: 'CONFLICT' },
    });
    const dropped = await ada.pub('drop-data', 'lobby', { _tracking: id });

    const late = await tmd.connect(ADMIN);
    await late.sub('changes', 'lobby', { since: 0 });
    for (const topic of ['add-data', 'change-data', 'drop-data']) await late.sub(topic, 'lobby');
    const seen = JSON.stringify([
      dropped,
      await post(),
      await late.drain(),
      await tmd.get('/v1/streams/lobby/changes?since=0', ADMIN),
      await tmd.entries('lobby', 'state=all', ADMIN),
      await tmd.get('/v1/streams/lobby/planned', ADMIN),
      await tmd.get('/v1/streams/lobby/refused', ADMIN),
    ]);
    t.notMatch(seen, /secret/);
    t.equal(seen.match(/stays/g).length, 4);
  });

  t.test('a proposal is seen by its owner and moderators alone, until it is accepted', async (t) => {
    const tmd = await start(t);
    const [ada, bob, admin] = [await tmd.connect('ada'), await tmd.connect('bob'), await tmd.connect(ADMIN)];
    for (const client of [ada, bob, admin]) {
      for (const topic of ['changes', 'add-data']) await client.sub(topic, 'moderated');
    }
    const { entry } = await ada.add('moderated', { text: 'maybe' });
    t.equal(entry.state, 'proposed');
    for (const client of [ada, admin])
      t.match(await client.take(2), [{ op: 'proposed' }, { topic: 'add-data' }]);
    await bob.sub('add-data', 'moderated');
    await bob.sub('changes', 'moderated', { since: 0 });
    t.same(await bob.drain(), []);
    t.same(await tmd.entries('moderated', 'state=all', 'bob'), []);
    t.match(await tmd.get('/v1/streams/moderated/changes?since=0', 'bob'), {
      changes: { length: 0 },
      seq: 1,
    });
    t.equal((await tmd.request('GET', at('moderated', entry.id), { as: 'bob' })).status, 404);
    t.same(await tmd.entries('moderated', '', ADMIN), []);
    for (const as of ['ada', ADMIN]) t.same(await tmd.entries('moderated', 'state=proposed', as), [entry]);

    for (const topic of ['accept-data', 'filter-accepted', 'reject-data']) {
      t.match(await ada.pub(topic, 'moderated', { _tracking: entry.id }), { error: { code: 'FORBIDDEN' } });
    }
    t.match(await admin.pub('accept-data', 'moderated', { _tracking: entry.id }), {
      entry: { state: 'published' },
    });
    t.match(await bob.next(), { op: 'published', seq: 2, entry: { data: { text: 'maybe' } } });
    t.equal((await tmd.request('POST', at('moderated', entry.id, '/accept'), { as: ADMIN })).status, 409);
  });

  t.test('an edit never bypasses moderation', async (t) => {
    const held = { agenda: 'chat-log', options: { held_words: ['casino'] } };
    const tmd = await start(t, { streams: { moderated: { agenda: 'chat-log', approval: 'manual' }, held } });
    for (const stream of ['moderated', 'held']) {
      const { id } = (await tmd.add(stream, { text: 'harmless' })).entry;
      if (stream === 'moderated') await tmd.request('POST', at(stream, id, '/accept'), { as: ADMIN });
      const bob = await tmd.connect('bob');
      await bob.sub('changes', stream);
      await bob.sub('change-data', stream);
      const edited = await tmd.request('PATCH', at(stream, id), { as: 'ada', body: { text: 'my casino' } });
      t.equal(edited.body.entry.state, 'proposed');
      t.same(await tmd.entries(stream, '', 'bob'), []);
      t.same((await tmd.get(`/v1/streams/${stream}/months`)).months, []);
      await tmd.request('POST', at(stream, id, '/reject'), { as: ADMIN });
      const seen = await bob.drain();
      t.match(seen, { length: 1, 0: { op: 'dropped', entry: { id } } });
      t.notMatch(JSON.stringify(seen), /casino/);
    }
  });

  t.test('a request_id returns the first result, per user, also after a restart', async (t) => {
    const tmd = await start(t);
    const ada = await tmd.connect('ada');
    const [first, second] = await Promise.all(
      ['one', 'two'].map((text) => ada.add('lobby', { text }, { request_id: 'r' })),
    );
    t.strictSame(second.entry, first.entry);
    const again = await tmd.restart();
    const post = (as) =>
      again.request('POST', '/v1/streams/lobby/entries', {
        as,
        body: { text: 'three' },
        headers: { 'idempotency-key': 'r' },
      });
    t.strictSame((await post('ada')).body, { entry: first.entry, seq: 1 });
    t.equal((await post('bob')).body.seq, 2);
    t.same(texts(await again.entries('lobby')), ['one', 'three']);
  });

  t.test('requests that share a commit see each other, and a refused one fails alone', async (t) => {
    const tmd = await start(t);
    const ada = await tmd.connect('ada');
    const replies = await Promise.all([
      ada.add('lobby', { text: 'a' }, { _tracking: 'x' }),
      ada.add('lobby', { text: 'b' }, { _tracking: 'x' }),
      ada.pub('change-data', 'lobby', { _tracking: 'x', slot_req: { text: 'c' } }),
      ada.add('lobby', { text: 'd', reply_to: 'x' }),
      ada.pub('drop-data', 'lobby', { _tracking: 'x' }),
      ada.add('lobby', { text: 'e' }, { _tracking: 'x' }),
    ]);
    t.same(
      replies.map(({ seq, error }) => seq ?? error.code),
      [1, 'CONFLICT', 2, 3, 4, 5],
    );
    t.same(texts(await tmd.entries('lobby')), ['d', 'e']);
    t.equal((await tmd.get('/v1/streams/lobby/months')).months[0].count, 2);
  });

  t.test('credentials in a body are not stored with the entry', async (t) => {
    const { entry } = await (await start(t)).add('lobby', { text: 'x', session: 's', ...ADMIN }, ADMIN);
    t.strictSame(entry.data, { text: 'x' });
  });

  t.test('an optimistic stream relays a request at once, and only once', async (t) => {
    const tmd = await start(t, { streams: { fast: { agenda: 'chat-log', optimistic: true } } });
    const ada = await tmd.connect('ada');
    await ada.sub('add-data', 'fast');
    t.match(await ada.add('fast', { text: '' }), { state: 'ERR' });
    const { entry } = await ada.add('fast', { text: 'kept', ucwid: 'olga' });
    await ada.sub('accept-data', 'fast');
    t.match(await ada.pub('accept-data', 'fast', { _tracking: entry.id }), { error: { code: 'FORBIDDEN' } });
    const retry = () => ada.add('fast', { text: 'once' }, { request_id: 'r' });
    const retried = [await retry(), await retry()];
    const seen = await ada.drain();
    t.equal(seen.pop()._tracking, retried[1].entry.id);
    t.match(seen, { length: 2, 0: { slot_req: { text: '' } }, 1: { _tracking: entry.id, ucwid: 'ada' } });
    t.notMatch(JSON.stringify(seen), /olga/);
  });
}
