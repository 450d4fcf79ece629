/** What counts as a word. Entries, queries and highlights all go through here, so they cannot disagree. */

export interface Word {
  /** Without case and accents. Its only ASCII characters are letters and digits, so FTS5 takes it whole. */
  term: string;
  /** UTF-16 offsets in the text. */
  start: number;
  end: number;
}

/** Stands where something parts two letters of a script without spaces, so that no word is found across it. */
export const GAP = '·';
/** Stands between two fields. No query can hold it, so no phrase is found across it. */
const FIELD_END = '¶';

const UNSPACED_SCRIPTS = [
  'Han',
  'Hiragana',
  'Katakana',
  'Bopomofo',
  'Hangul',
  'Yi',
  'Thai',
  'Lao',
  'Khmer',
  'Myanmar',
  'Tibetan',
  'Tai_Le',
  'New_Tai_Lue',
  'Tai_Tham',
  'Javanese',
  'Balinese',
];
const UNSPACED = `[${UNSPACED_SCRIPTS.map((script) => `\\p{sc=${script}}`).join('')}ーｰ〆]`;
const LETTER = String.raw`[\p{L}\p{N}]`;
const HANGUL_IN_PARTS = String.raw`[\u1100-\u115f][\u1160-\u11ff]+`;
const FLAG = String.raw`\p{Regional_Indicator}{1,2}`;
const EMOJI = String.raw`\p{Extended_Pictographic}[\p{Emoji_Modifier}\ufe0e\ufe0f\u{e0020}-\u{e007f}]*|\p{Emoji_Modifier}`;
const SPACED_LETTER = `(?!${UNSPACED})${LETTER}`;
const INVISIBLE = String.raw`[\u00ad\u200c\u200d\u2060]`;

/** In a script without spaces each letter is a word, and a search for several is a search for a phrase. */
const WORD = new RegExp(
  `(${HANGUL_IN_PARTS}|(?=${LETTER})${UNSPACED}[\\p{M}ﾞﾟ]*)|(${FLAG}|${EMOJI})|` +
    `${SPACED_LETTER}(?:[a-z]|\\p{M}|${INVISIBLE}*${SPACED_LETTER})*`,
  'gu',
);
const ASCII_WORD = /[a-z0-9]+/g;
const NOT_ASCII = /[\u0080-\uffff]/;
/** Latin, Greek and Cyrillic accents, and Hebrew and Arabic vowel signs. Other scripts' marks are spelling. */
const ACCENTS = /(?=\p{M})(?:[\u0300-\u06ff]|[\u1ab0-\u1aff]|[\u1dc0-\u1dff])/gu;
const NOT_SPELLING = /[^\p{L}\p{N}\p{M}]|\p{Variation_Selector}|\u0640/gu;
const EMOJI_STYLE = /(?<!^)[\p{Emoji_Modifier}\p{Variation_Selector}]/gu;
/** Letters that Unicode does not take apart. */
const PLAIN: Record<string, string> = { ø: 'o', ł: 'l', đ: 'd', ħ: 'h', æ: 'ae', œ: 'oe', ß: 'ss', ς: 'σ' };
const NOT_PLAIN = new RegExp(`[${Object.keys(PLAIN).join('')}]`, 'g');

function fold(word: string): string {
  if (!NOT_ASCII.test(word)) return word.toLowerCase();
  return word
    .normalize('NFKD')
    .replace(ACCENTS, '')
    .toUpperCase()
    .toLowerCase()
    .replace(NOT_SPELLING, '')
    .replace(NOT_PLAIN, (letter) => PLAIN[letter]!);
}

/** What `wordsOf` finds in ASCII text, several times faster. */
function asciiWords(text: string): Word[] {
  const words: Word[] = [];
  const lower = text.toLowerCase();
  let end = 0;
  for (const term of lower.match(ASCII_WORD) ?? []) {
    const start = lower.indexOf(term, end);
    words.push({ term, start, end: (end = start + term.length) });
  }
  return words;
}

export function wordsOf(text: string): Word[] {
  if (!NOT_ASCII.test(text)) return asciiWords(text);
  const words: Word[] = [];
  let unspacedEnd: number | undefined;
  for (const { 0: found, 1: unspaced, 2: emoji, index: start } of text.matchAll(WORD)) {
    const end = start + found.length;
    const term = emoji ? emoji.replace(EMOJI_STYLE, '') : fold(found);
    if (!term) continue;
    if (unspaced && unspacedEnd !== undefined && /[^\u200b]/.test(text.slice(unspacedEnd, start)))
      words.push({ term: GAP, start: unspacedEnd, end: start });
    unspacedEnd = unspaced ? end : undefined;
    words.push({ term, start, end });
  }
  return words;
}

/** Each term has a space of its own on both sides, so that SQL can count a term even where it is repeated. */
export function spaced(terms: string[]): string {
  return ` ${terms.join('  ')} `;
}

/** By character code: the lower case of a letter, a digit itself, and otherwise 0. */
const FOLDED = Uint8Array.from({ length: 128 }, (_, code) => {
  const lower = String.fromCharCode(code).toLowerCase();
  return lower.match(ASCII_WORD) ? lower.charCodeAt(0) : 0;
});
const SPACE = 0x20;
const scratch = Buffer.allocUnsafeSlow(16_384);

/** `spaced` of the text's terms, with no string made for each. Undefined unless the text is short and ASCII. */
function asciiTerms(text: string): string | undefined {
  if (2 * text.length >= scratch.length) return undefined;
  let length = 0;
  let isInWord = false;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code >= FOLDED.length) return undefined;
    const folded = FOLDED[code]!;
    if (isInWord !== (folded !== 0)) scratch[length++] = SPACE;
    isInWord = folded !== 0;
    if (isInWord) scratch[length++] = folded;
  }
  if (isInWord) scratch[length++] = SPACE;
  return scratch.toString('latin1', 0, length);
}

function anyTerms(text: string): string {
  const words = wordsOf(text);
  return words.length > 0 ? spaced(words.map(({ term }) => term)) : '';
}

/** The text that is indexed for an entry's data. */
export function termsOf(data: Record<string, unknown>, fields: string[]): string {
  let all = '';
  for (const field of fields) {
    const text = data[field];
    if (typeof text !== 'string') continue;
    const terms = asciiTerms(text) ?? anyTerms(text);
    if (terms) all += (all && FIELD_END) + terms;
  }
  return all;
}
