import { createHash } from 'node:crypto';

const PLAIN = /^[a-z0-9_][a-z0-9_-]{0,63}$/;
/** Windows takes these for devices, whatever follows the first dot. */
const DEVICE = /^(?:con|prn|aux|nul|com\d|lpt\d)$/;

/** How a stream's file names begin: ASCII in lower case, so that no file system confuses two streams. */
export function prefixOf(stream: string): string {
  if (PLAIN.test(stream) && !DEVICE.test(stream)) return stream;
  const hint = stream
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, '_')
    .slice(0, 30);
  return `${hint}~${createHash('sha256').update(stream).digest('hex').slice(0, 32)}`;
}

export function monthFile(stream: string, month: string): string {
  return `months/${prefixOf(stream)}.${month}.json`;
}

export function dayFile(stream: string, date: string): string {
  return `days/${prefixOf(stream)}.${date}.json`;
}

/** The month that a month's or a day's file is for. */
export function monthOfFile(file: string): string | undefined {
  return /\.(\d{4}-\d\d)(?:-\d\d)?\.json$/.exec(file)?.[1];
}

export function datesOf(month: string): string[] {
  const length = new Date(Date.UTC(Number(month.slice(0, 4)), Number(month.slice(5)), 0)).getUTCDate();
  return Array.from({ length }, (_, day) => `${month}-${String(day + 1).padStart(2, '0')}`);
}
