import { randomBytes } from 'node:crypto';

/** A stream's name, or a template: a prefix that ends in `*`. */
const STREAM_NAME = /^(?:[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.:@-]{0,127}\*?|\*)$/u;

export function isStreamName(name: string): boolean {
  return STREAM_NAME.test(name);
}

/** The item called `name`, else the template with the longest matching prefix. */
export function matchStream<T>(items: ReadonlyMap<string, T>, name: string): T | undefined {
  if (name.endsWith('*')) return undefined;
  const exact = items.get(name);
  if (exact !== undefined || !isStreamName(name)) return exact;
  for (let length = name.length; length >= 0; length--) {
    const template = items.get(`${name.slice(0, length)}*`);
    if (template !== undefined) return template;
  }
  return undefined;
}

const PROCESS_TAG = randomBytes(4).readUInt32BE().toString(36).padStart(7, '0');
let issued = 0;

/** `<ucwid>-<epoch ms>-<suffix>`. The suffix differs between processes and between calls. */
export function trackingId(ucwid: string, now: number): string {
  return `${ucwid}-${now}-${PROCESS_TAG}${(issued++).toString(36)}`;
}
