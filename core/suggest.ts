import { distance } from 'fastest-levenshtein';

/** ` Did you mean "x"?` for the nearest choice, or nothing when none is near. */
export function suggest(word: string, choices: Iterable<string>): string {
  const typed = word.slice(0, 100).toLowerCase();
  let best: string | undefined;
  let nearest = Math.max(2, Math.floor(typed.length / 3)) + 1;
  for (const choice of choices) {
    const lower = choice.toLowerCase();
    const isPart = typed.length >= 4 && (lower.startsWith(typed) || lower.endsWith(typed));
    const apart = Math.min(distance(typed, lower), isPart ? 2 : Infinity);
    if (apart < nearest) [best, nearest] = [choice, apart];
  }
  return best === undefined ? '' : ` Did you mean "${best}"?`;
}

/** A suggestion, or else the whole list of choices. */
export function suggestOrList(word: string, choices: string[]): string {
  return suggest(word, choices) || (choices.length > 0 ? ` Choose from: ${choices.join(', ')}.` : '');
}
