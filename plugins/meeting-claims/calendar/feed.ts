import {
  type AgendaRoute,
  type Download,
  type EntryQuery,
  isInsider,
  readQuery,
  requireRole,
  textBody,
  TmdError,
  type Workspace,
} from '../../../core/index.js';
import type { Booking } from '../booking.js';
import { Ledger } from '../ledger.js';
import { type BookingOptions, DAY_MS } from '../options.js';
import { requireKey } from './keys.js';
import { FAR, type Range, type RangeOptions, readRange } from './range.js';
import { CALENDAR_END, calendarStart, eventFor, formerEventFor } from './write.js';

const PAST_MS = 366 * DAY_MS;
const KEY_HOLDER = { ucwid: '', role: 'moderator' } as const;
const EXPORT_OPTIONS = {
  from: { type: 'string' },
  to: { type: 'string' },
  state: { enum: ['all', 'published', 'proposed'] },
};

async function* feed(
  space: Workspace<BookingOptions>,
  { from, to }: Range,
  state: EntryQuery['state'] = 'all',
): AsyncGenerator<string> {
  const former = state === 'proposed' ? [] : await new Ledger(space.records).allFormer();
  /** A booking that is moved or accepted while the feed is read can turn up twice, and its UID must not. */
  const shown = new Set<string>();
  yield calendarStart(space.stream.name);
  for await (const page of space.pages(from, to)) {
    let text = '';
    for (const booking of page as Booking[]) {
      if (shown.has(booking.id) || (state !== 'all' && booking.state !== state)) continue;
      const event = eventFor(space, booking);
      if (event) shown.add(booking.id);
      text += event;
    }
    yield text;
  }
  for (const held of former) {
    const isRepeat = shown.has(held.id) && !isInsider(space.who, held);
    if (held.start_time < to && held.end_time > from && !isRepeat) yield formerEventFor(space, held);
  }
  yield CALENDAR_END;
}

function download(name: string, texts: AsyncIterable<string> | string[]): Download {
  return { content_type: 'text/calendar; charset=utf-8', file_name: `${name}.ics`, body: textBody(texts) };
}

export function exportCalendar(
  space: Workspace<BookingOptions>,
  options: Record<string, string>,
): AsyncIterable<string> {
  const query = readQuery<RangeOptions & Pick<EntryQuery, 'state'>>(options, EXPORT_OPTIONS);
  return feed(space, readRange(space.stream.calendar, query, -FAR), query.state);
}

export const FEED_ROUTES: AgendaRoute<BookingOptions>[] = [
  {
    method: 'GET',
    path: 'calendar.ics',
    summary: 'A calendar feed: busy times, or with a key every booking in full',
    // A key stands in for the role, so the handler checks it.
    role: 'guest',
    query: {
      from: { type: 'string', description: 'The default is a year ago.' },
      to: { type: 'string', description: 'The default is no end.' },
      key: { type: 'string', description: 'A secret from calendar-keys.' },
    },
    async handle(space, request) {
      const query = request.query as RangeOptions & { key?: string };
      const { name, access, calendar } = space.stream;
      if (query.key === undefined) requireRole(space.who, access.read, `read "${name}"`);
      else await requireKey(space.records, query.key);
      const who = query.key === undefined ? space.who : KEY_HOLDER;
      return download(name, feed({ ...space, who }, readRange(calendar, query, space.now - PAST_MS)));
    },
  },
  {
    method: 'GET',
    path: 'entries/:id/calendar.ics',
    summary: 'One booking as a calendar file (its booker, moderator)',
    role: 'guest',
    async handle(space, { params }) {
      const booking = (await space.entries.get(params.id!)) as Booking | undefined;
      if (!booking || !isInsider(space.who, booking))
        throw new TmdError('NOT_FOUND', 'You have no booking with that id.');
      return download('booking', [calendarStart(space.stream.name), eventFor(space, booking), CALENDAR_END]);
    },
  },
];
