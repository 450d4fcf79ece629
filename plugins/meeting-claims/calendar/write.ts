import { isInsider, type Scope } from '../../../core/index.js';
import { type Booking, isBusyTime, opaqueId } from '../booking.js';

const LINE_OCTETS = 75;
const SECOND_MS = 1000;

export const CALENDAR_END = 'END:VCALENDAR\r\n';

/** A TEXT value of RFC 5545, which has no way to write control characters other than tab and line break. */
function text(value: string): string {
  return value
    .replace(/[\\;,]/g, '\\$&')
    .replace(/\r\n|[\r\n\x85\u2028\u2029]/g, '\\n')
    .replace(/(?!\t)\p{Cc}/gu, '');
}

/** Breaks between characters, never inside one. */
function folded(line: string): string {
  if (Buffer.byteLength(line) <= LINE_OCTETS) return `${line}\r\n`;
  let result = '';
  let octets = 0;
  for (const character of line) {
    const size = Buffer.byteLength(character);
    if (octets + size > LINE_OCTETS) [result, octets] = [`${result}\r\n `, 1];
    result += character;
    octets += size;
  }
  return `${result}\r\n`;
}

function utc(time: number): string {
  return new Date(time).toISOString().replace(/[-:]|\.\d+/g, '');
}

export function calendarStart(name: string): string {
  return ['BEGIN:VCALENDAR', 'VERSION:2.0', 'PRODID:-//time-managed-data//EN', `X-WR-CALNAME:${text(name)}`]
    .map(folded)
    .join('');
}

function details(booking: Booking): string[] {
  const { title, ...fields } = booking.data;
  const summary = (fallback: string): string => `SUMMARY:${text(String(title || fallback))}`;
  if (isBusyTime(booking)) return [summary('Busy')];
  const notes = Object.entries(fields).map(
    ([name, value]) => `${name}: ${typeof value === 'string' ? value : JSON.stringify(value)}`,
  );
  return [summary(booking.ucwid), `DESCRIPTION:${text([`Booked by ${booking.ucwid}`, ...notes].join('\n'))}`];
}

function vevent(uid: string, booking: Booking, about = ['SUMMARY:Busy']): string {
  return [
    'BEGIN:VEVENT',
    `UID:${uid}`,
    `SEQUENCE:${booking.version - 1}`,
    `DTSTAMP:${utc(booking.updated)}`,
    `DTSTART:${utc(booking.start_time)}`,
    // The format has no milliseconds, and rounding down could leave no time at all.
    `DTEND:${utc(Math.ceil(booking.end_time / SECOND_MS) * SECOND_MS)}`,
    `STATUS:${booking.state === 'proposed' ? 'TENTATIVE' : 'CONFIRMED'}`,
    ...about,
    'END:VEVENT',
  ]
    .map(folded)
    .join('');
}

type Reader = Pick<Scope, 'who'> & { stream: { name: string } };

function uidOf({ stream }: Reader, { id }: Booking): string {
  return `${opaqueId(JSON.stringify([stream.name, id]))}@time-managed-data`;
}

/** A booking as the reader may see it. Empty for another person's proposal. */
export function eventFor(reader: Reader, booking: Booking): string {
  if (isInsider(reader.who, booking)) return vevent(uidOf(reader, booking), booking, details(booking));
  return booking.state === 'published' ? vevent(uidOf(reader, booking), booking) : '';
}

/** The time that a booking holds while its change waits. To those who cannot see the change, it is the booking. */
export function formerEventFor(reader: Reader, former: Booking): string {
  return vevent((isInsider(reader.who, former) ? 'former-' : '') + uidOf(reader, former), former);
}
