import { deepEqual, equal, match, ok } from 'node:assert/strict';
import fc from 'fast-check';
import t from 'tap';
import { termsOf, wordsOf } from '../../dist/plugins/index-search/words.js';
import { ask, fill, found, search, startSearch } from './search-helpers.js';

const SEED = 7;

/** Each text, the queries that find it with what they highlight, and those that do not. */
const CASES = [
  [
    'How to INSTALL it?',
    {
      install: 'INSTALL',
      'inst*': 'INSTALL',
      '"to install"': 'to INSTALL',
      '"to inst"*': 'to INSTALL',
      '“to inst*”': 'to INSTALL',
      'it how': 'How|it',
      'install -car': 'INSTALL',
      '"how to': 'How to',
    },
    ['inst', 'installs', '"install to"', 'install -how', 'install -ho*', 'install -"how to"', 'install car'],
  ],
  [
    'apt-get --force NOT near',
    {
      'apt-get': 'apt-get',
      '--force': 'force',
      NOT: 'NOT',
      'NEAR(': 'near',
      'get -"get apt"': 'get',
      '"apt get" "get force"': 'apt-get --force',
    },
    ['get-apt', 'apt OR car'],
  ],
  [
    'Café Straße Łódź ΟΔΌΣ Ёлка İzmir ＦＵＬＬ',
    {
      cafe: 'Café',
      'CAFE\u0301': 'Café',
      strasse: 'Straße',
      lodz: 'Łódź',
      οδος: 'ΟΔΌΣ',
      елка: 'Ёлка',
      izmir: 'İzmir',
      full: 'ＦＵＬＬ',
    },
    ['caf'],
  ],
  ['nai\u0308ve co\u00adop', { naïve: 'nai\u0308ve', coop: 'co\u00adop' }, ['nai']],
  ['明天去北京开会', { 北京: '北京', 京: '京', '开会 明天': '明天|开会' }, ['京北', '北海', '北京 -开会']],
  ['向北。京剧ubuntu好', { 向北: '向北', ubuntu: 'ubuntu', '北。京': '北。京' }, ['北京']],
  ['東京でラーメンを食べた ｶﾞｽ', { ラーメン: 'ラーメン', 食べ: '食べ', ガス: 'ｶﾞｽ' }, ['カス', 'ラメン']],
  ['ฉันกินข้าวแล้ว', { ข้าว: 'ข้าว', กิน: 'กิน' }, ['ขาว']],
  ['서울에서 만나요', { 서울: '서울', ['서울'.normalize('NFD')]: '서울' }, ['서우']],
  ['كَتَبَ שָׁלוֹם किताब', { كتب: 'كَتَبَ', שלום: 'שָׁלוֹם', किताब: 'किताब' }, ['कताब']],
  ['ö😀 cat', { '😀': '😀', cat: 'cat', o: 'ö' }, ['😁']],
  ['👍🏽❤️🇩🇪🇸🇪 👩‍💻', { '👍': '👍🏽', '❤': '❤️', '🇸🇪': '🇸🇪', '👩‍💻': '👩‍💻' }, ['🇪🇸', '👨‍💻']],
];

const tmd = await startSearch(t);
await fill(
  tmd,
  'lobby',
  CASES.map(([text]) => text),
);

for (const [text, finding, missing] of CASES) {
  t.test(text, async (t) => {
    const marked = async (q) => {
      const hit = (await search(tmd, q)).hits.find(({ entry }) => entry.data.text === text);
      return hit?.highlights.map(({ start, end }) => text.slice(start, end)).join('|');
    };
    for (const [q, marks] of Object.entries(finding)) t.equal(await marked(q), marks, q);
    for (const q of missing) t.equal(await marked(q), undefined, `not ${q}`);
  });
}

t.test('a highlight counts UTF-16 units', async (t) => {
  t.same((await search(tmd, 'cat')).hits[0].highlights, [{ field: 'text', start: 4, end: 7 }]);
});

t.test('words may lie in different fields, but a phrase may not', async (t) => {
  await fill(tmd, 'lobby', [{ text: 'plain alpha', title: 'beta first', note: 'gamma' }]);
  t.same((await search(tmd, 'beta alpha')).hits[0].highlights, [
    { field: 'text', start: 6, end: 11 },
    { field: 'title', start: 0, end: 4 },
  ]);
  for (const q of ['"alpha beta"', '"alpha ¶ beta"', 'gamma']) t.same(await found(tmd, q), [], q);
});

t.test('a query over a limit is refused, and names it', async (t) => {
  t.equal((await ask(tmd, `${'a '.repeat(60)} a* b* c* -d*`)).status, 200);
  t.match((await ask(tmd, 'a '.repeat(65))).body.error, { code: 'INVALID', message: /64 words/ });
  t.match((await ask(tmd, 'a* b* c* d* -e*')).body.error, { code: 'INVALID', message: /4 words/ });
});

const piece = fc.oneof(
  fc.constantFrom(
    ...`" ' * - ( ) : ^ + { } , \\ \0 · ¶ “ AND OR NOT NEAR terms: cat 北 \u0301 ½ ⑴ ﷺ 🇩`.split(' '),
    ' ',
  ),
  fc.string({ unit: 'binary', maxLength: 3 }),
  fc.string({ unit: 'grapheme', maxLength: 3 }),
);
const anyText = fc.array(piece, { maxLength: 14 }).map((pieces) => pieces.join(''));

t.test('no text is a syntax error', async (t) => {
  const property = fc.asyncProperty(anyText, async (q) => {
    const { status, body } = await ask(tmd, q);
    if (status !== 200) match(body.error.message, /^q: .* at most/);
  });
  await t.resolves(fc.assert(property, { seed: SEED, numRuns: 500 }));
});

t.test('any word of any text finds it, and is highlighted', async (t) => {
  const texts = [...new Set(fc.sample(anyText, { seed: SEED, numRuns: 100 }))].filter(
    (text) => wordsOf(text).length > 0,
  );
  await fill(
    tmd,
    'lobby',
    texts.map((text, n) => ({ text, user: `u${n}` })),
  );
  for (const [n, text] of texts.entries()) {
    const { start, end } = wordsOf(text).at(-1);
    const { total, hits } = await search(tmd, { q: text.slice(start, end), user: `u${n}` });
    equal(total, 1, JSON.stringify(text));
    ok(hits[0].highlights.some((range) => range.start <= start && range.end >= end));
  }
  t.ok(texts.length > 50);
});

t.test('the short cut for ASCII finds the same words', async (t) => {
  const property = fc.property(fc.string({ unit: 'binary-ascii' }), (text) => {
    deepEqual(wordsOf(text), wordsOf(`${text}…`));
    equal(termsOf({ text }, ['text']), termsOf({ text: `${text}…` }, ['text']));
  });
  t.doesNotThrow(() => fc.assert(property, { seed: SEED, numRuns: 2000 }));
  for (const words of [4095, 4096, 4097, 9000]) {
    const text = 'A '.repeat(words).trim();
    t.equal(termsOf({ text }, ['text']), ' a '.repeat(words), `in a text of ${words} words too`);
  }
});
