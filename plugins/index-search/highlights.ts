import type { Fields, SearchResult } from '../../core/index.js';
import type { Phrase } from './messages.js';
import { type Word, wordsOf } from './words.js';

type Highlight = SearchResult['hits'][number]['highlights'][number];

const MAX_HIGHLIGHTS = 100;

function standsAt(words: Word[], at: number, { terms, isPrefix }: Phrase): boolean {
  return terms.every((term, offset) => {
    const found = words[at + offset]?.term;
    return isPrefix && offset === terms.length - 1 ? found?.startsWith(term) : found === term;
  });
}

/** By field and then by offset. Ranges that overlap are joined. */
export function highlightsOf(data: Fields, fields: string[], phrases: Phrase[]): Highlight[] {
  const highlights: Highlight[] = [];
  for (const field of phrases.length > 0 ? fields : []) {
    const text = data[field];
    const words = typeof text === 'string' ? wordsOf(text) : [];
    words.forEach(({ start }, at) => {
      for (const phrase of phrases) {
        if (!standsAt(words, at, phrase)) continue;
        const { end } = words[at + phrase.terms.length - 1]!;
        const last = highlights.at(-1);
        if (last?.field === field && start < last.end) last.end = Math.max(last.end, end);
        else highlights.push({ field, start, end });
      }
    });
  }
  return highlights.slice(0, MAX_HIGHLIGHTS);
}
