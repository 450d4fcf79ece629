import { isUtf8 } from 'node:buffer';
import { LRUCache } from 'lru-cache';
import { TmdError } from '../../../core/index.js';
import { Run, type Samples, type SeriesName } from '../samples.js';

/** Writers send the same series again and again. These are the keys of checked ones, by their raw text. */
const KEYS = new LRUCache<string, string>({
  max: 50_000,
  maxSize: 8 << 20,
  sizeCalculation: (key, raw) => key.length + raw.length,
});

export function refuse(message: string): never {
  throw new TmdError('INVALID', message);
}

export function shown(text: string): string {
  return JSON.stringify(text.slice(0, 60));
}

export function decode(bytes: Buffer, start: number, end: number): string {
  const text = bytes.toString('utf8', start, end);
  if (text.includes('\ufffd') && !isUtf8(bytes.subarray(start, end))) refuse('The line is not valid UTF-8.');
  return text;
}

export function unescapeName(raw: string): string {
  return raw.includes('\\') ? raw.replace(/\\([,= ])/g, '$1') : raw;
}

function seriesOf(raw: string): SeriesName {
  const [measurement, ...pairs] = raw.split(/(?<!\\),/);
  const tags = new Map<string, string>();
  for (const pair of pairs) {
    const [name, value, extra] = pair.split(/(?<!\\)=/).map(unescapeName);
    if (!name || !value || extra !== undefined) {
      refuse(
        `The tag ${shown(pair)} must read name=value. A backslash escapes the comma, equals sign or space behind it.`,
      );
    }
    if (tags.has(name)) refuse(`The tag ${shown(name)} is given twice.`);
    tags.set(name, value);
  }
  return { measurement: measurement!.replace(/\\([, ])/g, '$1'), tags: Object.fromEntries(tags) };
}

/** The run of the measurement and tags as they are written. */
export function runOf(samples: Samples, raw: string): Run {
  const key = KEYS.get(raw);
  if (key === undefined) {
    const run = samples.run(seriesOf(raw));
    KEYS.set(raw, run.key);
    return run;
  }
  if (!samples.runs.has(key)) samples.runs.set(key, new Run(key));
  return samples.runs.get(key)!;
}
