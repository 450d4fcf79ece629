import { type Filter, TmdError } from '../../core/index.js';
import type { ChatOptions } from './agenda.js';

const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]/u;
const LETTER = `(?!${UNSPACED.source})[\\p{L}\\p{N}]`;
const IS_LETTER = new RegExp(`^${LETTER}`, 'u');
const ENDS_IN_LETTER = new RegExp(`${LETTER}$`, 'u');

/** Takes away case, accents, width and invisible characters, which would otherwise hide a word. */
function fold(text: string): string {
  return text
    .normalize('NFKD')
    .replace(/[\u0300-\u036f]|\p{Default_Ignorable_Code_Point}/gu, '')
    .toLowerCase()
    .replace(/\s+/g, ' ');
}

/** Whole words only, so that "class" does not contain "ass". Scripts without spaces match anywhere. */
function containsWord(text: string, word: string): boolean {
  for (let at = text.indexOf(word); at >= 0; at = text.indexOf(word, at + 1)) {
    const end = at + word.length;
    const joinsBefore = IS_LETTER.test(word) && ENDS_IN_LETTER.test(text.slice(Math.max(0, at - 2), at));
    const joinsAfter = ENDS_IN_LETTER.test(word) && IS_LETTER.test(text.slice(end, end + 2));
    if (!joinsBefore && !joinsAfter) return true;
  }
  return false;
}

const foldedLists = new WeakMap<string[], string[]>();

function containsAny(text: string, words: string[]): boolean {
  if (!foldedLists.has(words)) foldedLists.set(words, words.map((word) => fold(word).trim()).filter(Boolean));
  return foldedLists.get(words)!.some((word) => containsWord(text, word));
}

export const wordFilter: Filter = (entry, { stream }) => {
  if (stream.agenda !== 'chat-log') return undefined;
  const { blocked_words, held_words } = stream.options as ChatOptions;
  if (blocked_words.length + held_words.length === 0) return undefined;
  const text = fold(entry.data.text as string);
  if (containsAny(text, blocked_words))
    throw new TmdError('INVALID', 'text: it has a word that this stream blocks.');
  return containsAny(text, held_words) ? 'hold' : undefined;
};
