import type { Fields } from './api.js';

export function plural(count: number, noun: string, nouns = `${noun}s`): string {
  return `${count.toLocaleString()} ${count === 1 ? noun : nouns}`;
}

const COMPACT = new Intl.NumberFormat([], { notation: 'compact' });

export function compact(count: number): string {
  return COMPACT.format(count);
}

export function textOf(value: unknown): string {
  return typeof value === 'string' ? value : (JSON.stringify(value) ?? '');
}

/** The client words a timeout for programmers. */
const TIMEOUT = /^No \w+ within \d+ ms \(timeoutMs\)\./;

export function messageOf(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error);
  return message.replace(TIMEOUT, 'The server did not answer in time.');
}

/** A guest's name is a long random one, of which a few characters tell guests apart. */
export function nameOf(ucwid: string): string {
  return ucwid.startsWith('guest:') ? `Guest ${ucwid.slice(6, 10)}` : ucwid;
}

/** The form's text fields that are filled in. */
export function filledIn(form: HTMLFormElement): Record<string, string> {
  const trimmed = [...new FormData(form)].map(([name, value]) => [name, String(value).trim()]);
  return Object.fromEntries(trimmed.filter(([, value]) => value));
}

export function describe(fields: Fields): string {
  return Object.entries(fields)
    .map(([name, value]) => `${name}: ${textOf(value)}`)
    .join(', ');
}
