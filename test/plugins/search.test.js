import { deepEqual } from 'node:assert/strict';
import fc from 'fast-check';
import t from 'tap';
import { caughtUp } from '../helpers/publishers.js';
import { ADMIN, STREAMS } from '../helpers/server.js';
import { ask, fill, found, pagesOf, search, startSearch } from './search-helpers.js';

const CHAT = { agenda: 'chat-log' };
const act = (tmd, method, path, body) => tmd.request(method, `/v1/streams/${path}`, { as: ADMIN, body });

t.test('an edit replaces the words, and a drop takes them away', async (t) => {
  const tmd = await startSearch(t);
  const totals = async () => {
    await caughtUp(tmd);
    return Promise.all(['red', 'blue', 'car'].map(async (q) => (await search(tmd, q)).total));
  };
  await tmd.add('lobby', { text: 'red car', _tracking: 'a' });
  await tmd.add('moderated', { text: 'a red proposal' });
  t.same(await totals(), [1, 0, 1]);
  const { entry } = (await act(tmd, 'PATCH', 'lobby/entries/a', { text: 'blue car' })).body;
  t.same(await totals(), [0, 1, 1]);
  t.same(await search(tmd, 'blue'), {
    total: 1,
    hits: [{ stream: 'lobby', entry, highlights: [{ field: 'text', start: 0, end: 4 }] }],
    next: null,
    months: [{ month: new Date(entry.start_time).toISOString().slice(0, 7), count: 1 }],
  });
  await act(tmd, 'DELETE', 'lobby/entries/a');
  t.same(await totals(), [0, 0, 0]);
});

t.test('five messages in one millisecond come in pages of 2, 2 and 1, in order of arrival', async (t) => {
  const tmd = await startSearch(t);
  await fill(tmd, 'lobby', ['m e', 'm a', 'm d', 'm b', 'm c']);
  const newest = [['m c', 'm b'], ['m d', 'm a'], ['m e']];
  t.same(await pagesOf(tmd, { q: 'm', limit: 2, order: 'oldest' }), [
    ['m e', 'm a'],
    ['m d', 'm b'],
    ['m c'],
  ]);
  t.same(await pagesOf(tmd, { q: 'm', limit: 2, order: 'newest' }), newest);
  t.same(await pagesOf(tmd, { q: 'm', limit: 2 }), newest);
  t.same(await pagesOf(tmd, { stream: 'lobby', limit: 2 }), newest);
  const { next } = await search(tmd, { q: 'm', limit: 2 });
  t.match(await search(tmd, { q: 'm', limit: 2, cursor: next }), { total: 5, months: [{ count: 5 }] });
  for (const query of [{ cursor: 'nonsense' }, { cursor: next, order: 'oldest' }])
    t.match((await ask(tmd, { q: 'm', ...query })).body.error, { code: 'INVALID', message: /^cursor: / });
});

t.test('more occurrences and fewer words rank higher, whatever is written between two pages', async (t) => {
  const tmd = await startSearch(t);
  const ranked = ['cat cat cat', 'cat cat dog', 'cat', 'cat dog dog', 'a cat among a great many other words'];
  await fill(
    tmd,
    'lobby',
    [2, 0, 4, 1, 3].map((n) => ranked[n]),
  );
  let written = 0;
  const disturb = () =>
    fill(tmd, 'lobby', [`cat cat cat cat cat ${++written}`, `${'filler '.repeat(300)}${written}`]);
  t.same((await pagesOf(tmd, { q: 'cat', limit: 1 }, disturb)).flat(), ranked);
});

t.test('a page of large entries ends early, and the next goes on', async (t) => {
  const tmd = await startSearch(t);
  await fill(
    tmd,
    'lobby',
    Array.from({ length: 30 }, (_, n) => ({ text: `big ${n}`, note: 'x'.repeat(60_000) })),
  );
  const pages = await pagesOf(tmd, { q: 'big', limit: 100 });
  t.same(
    pages.map(({ length }) => length),
    [18, 12],
  );
  t.equal(new Set(pages.flat()).size, 30);
});

t.test("filters and months go by each stream's zone", async (t) => {
  const tmd = await startSearch(t, { streams: { ...STREAMS, tokyo: { ...CHAT, time_zone: 'Asia/Tokyo' } } });
  t.match((await ask(tmd, { q: 'tea', from: 'soon' })).body.error, { code: 'INVALID', message: /^from: / });
  const time = '2027-03-31T15:00Z';
  await fill(tmd, 'lobby', [
    { text: 'tea here', time },
    { text: 'milk', time: '2027-04-02T00:00Z', user: 'bob' },
  ]);
  await fill(tmd, 'tokyo', [{ text: 'tea there', time, user: 'bob' }]);
  t.same((await search(tmd, 'tea')).months, [
    { month: '2027-03', count: 1 },
    { month: '2027-04', count: 1 },
  ]);
  const cases = [
    [{ q: 'tea', stream: 'tokyo' }, ['tea there']],
    [{ q: 'tea', stream: 'moderated' }, []],
    [{ q: 'tea', user: 'ada' }, ['tea here']],
    [{ q: 'tea', from: '2027-04' }, ['tea there']],
    [{ q: 'tea', to: '2027-04' }, ['tea here']],
    [{ q: 'tea', from: time }, ['tea there', 'tea here']],
    [{ q: 'tea', to: Date.parse(time) }, []],
    [{ user: 'bob' }, ['milk', 'tea there']],
    [{ from: '2027-04' }, ['milk', 'tea there']],
    [{ from: '2027-03-31T12:00', to: '2027-04-02' }, ['tea there', 'tea here']],
    [{ q: '-tea' }, ['milk']],
    [{ q: '-milk', user: 'bob' }, ['tea there']],
    [{ q: '?!', user: 'bob' }, []],
    [{}, []],
  ];
  for (const [query, texts] of cases) {
    const { total } = await search(tmd, query);
    t.same(
      [total, await found(tmd, { ...query, order: 'newest' })],
      [texts.length, texts],
      JSON.stringify(query),
    );
  }
});

t.test('a stream that is closed to the caller is hidden at once, from the counts too', async (t) => {
  const tmd = await startSearch(t, {
    streams: { ...STREAMS, 'team-*': { ...CHAT, access: { read: 'member' } } },
  });
  await act(tmd, 'PUT', 'club', CHAT);
  for (const stream of ['lobby', 'club', 'team-a']) await fill(tmd, stream, [`news of ${stream}`]);
  const seenBy = async (as) => {
    const { total, hits, months } = await search(tmd, 'news', as);
    return [total, months[0].count, ...hits.map(({ stream }) => stream).sort()];
  };
  t.same(await seenBy(), [2, 2, 'club', 'lobby']);
  t.same(await seenBy('ada'), [3, 3, 'club', 'lobby', 'team-a']);
  await act(tmd, 'PUT', 'club', { ...CHAT, access: { read: 'moderator', write: 'moderator' } });
  t.same(await seenBy(), [1, 1, 'lobby']);
  t.same(await seenBy('ada'), [2, 2, 'lobby', 'team-a']);
  t.same(await seenBy(ADMIN), [3, 3, 'club', 'lobby', 'team-a']);
  const codeOf = async (stream, as) => (await ask(tmd, { q: 'news', stream }, as)).body.error?.code;
  t.equal(await codeOf('club'), 'UNAUTHORIZED');
  t.equal(await codeOf('club', 'ada'), 'FORBIDDEN');
  t.equal(await codeOf('team-unused'), 'UNAUTHORIZED');
  t.equal(await codeOf('nowhere', ADMIN), 'NOT_FOUND');
  t.equal(await codeOf('team-*', ADMIN), 'NOT_FOUND');

  await act(tmd, 'DELETE', 'club');
  await act(tmd, 'PUT', 'club', CHAT);
  t.same(await seenBy(), [1, 1, 'lobby'], 'a new stream of that name has none of the old entries');
  await fill(tmd, 'club', ['fresh news']);
  t.same(await found(tmd, { q: 'news', stream: 'club' }), ['fresh news']);
});

t.test('a booking is found only in its public form', async (t) => {
  const office = { agenda: 'meeting-claims', slots: [{ label: 'always', from: '2090-01-01' }] };
  const tmd = await startSearch(t, { streams: { office } });
  await tmd.add('office', { start_time: '2099-03-01T09:00', title: 'dentist' });
  await caughtUp(tmd);
  for (const query of ['dentist', { user: 'ada' }]) t.equal((await search(tmd, query, ADMIN)).total, 0);
  t.same(
    (await search(tmd, { stream: 'office' })).hits.map(({ entry }) => entry.data),
    [{ busy: true }],
  );
});

t.test('queries over the limits are refused, and later ones are answered', async (t) => {
  const tmd = await startSearch(t, { plugins: { 'index-search': { timeout: '1ms', max_waiting: 0 } } });
  const long = 'a '.repeat(1000);
  await fill(tmd, 'lobby', [...Array.from({ length: 200 }, (_, n) => long + n), 'rare']);
  const slow = await Promise.all(Array.from({ length: 8 }, () => ask(tmd, 'a '.repeat(64))));
  t.same([...new Set(slow.map(({ status, body }) => `${status} ${body.error.message}`))].sort(), [
    '503 The search index is busy. Try again shortly.',
    '503 The search took more than 1 ms. Add a rarer word to it.',
  ]);
  t.same(await found(tmd, 'rare'), ['rare']);
});

t.test('after random edits, drops and refills, the index equals the store', async (t) => {
  const tmd = await startSearch(t);
  const words = ['red', 'blue', '北京', '😀'];
  const text = fc
    .array(fc.constantFrom(...words), { minLength: 1, maxLength: 3 })
    .map((some) => some.join(' '));
  const kind = fc.constantFrom('add', 'add', 'add', 'edit', 'edit', 'drop', 'drop', 'reindex');
  const steps = {
    add: (id, text) => act(tmd, 'POST', 'lobby/entries', { text, _tracking: id }),
    edit: (id, text) => act(tmd, 'PATCH', `lobby/entries/${id}`, { text }),
    drop: (id) => act(tmd, 'DELETE', `lobby/entries/${id}`),
    reindex: () => tmd.request('POST', '/v1/publishers/search/reindex', { as: ADMIN }),
  };
  const script = fc.array(fc.tuple(kind, fc.constantFrom(...'abcde'), text), { minLength: 8, maxLength: 16 });
  const byId = (entries) => entries.toSorted((a, b) => a.id.localeCompare(b.id));
  const property = fc.asyncProperty(script, async (chosen) => {
    for (const [name, ...args] of chosen) await steps[name](...args);
    await caughtUp(tmd);
    const stored = await tmd.entries('lobby');
    for (const q of ['', ...words]) {
      const { hits } = await search(tmd, { q, stream: 'lobby' });
      deepEqual(
        byId(hits.map(({ entry }) => entry)),
        byId(stored.filter(({ data }) => data.text.includes(q))),
      );
    }
  });
  await t.resolves(fc.assert(property, { seed: 7, numRuns: 20 }));
});
