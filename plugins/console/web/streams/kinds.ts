import { BOOKING, CHAT, LOGGER, type StreamInfo } from '../lib/api.js';
import { href, type Route } from '../lib/route.js';
import type { IconName } from '../ui/icon.js';

/** What a view of one stream is given. */
export interface StreamProps {
  stream: StreamInfo;
  query: Route['query'];
}

interface Kind {
  title: string;
  icon: IconName;
  /** What the stream holds, in the singular and the plural. */
  nouns: [string, string];
  invitation: string;
}

export const KINDS = new Map<string, Kind>([
  [
    CHAT,
    { title: 'Chat', icon: 'chat', nouns: ['message', 'messages'], invitation: 'Join the conversation' },
  ],
  [
    BOOKING,
    { title: 'Booking', icon: 'calendar', nouns: ['booking', 'bookings'], invitation: 'Book a time' },
  ],
  [LOGGER, { title: 'Logger', icon: 'plot', nouns: ['sample', 'samples'], invitation: 'See the plots' }],
]);

export function kindOf({ agenda }: { agenda: string }): Kind {
  return (
    KINDS.get(agenda) ?? {
      title: agenda,
      icon: 'list',
      nouns: ['entry', 'entries'],
      invitation: 'Browse its days',
    }
  );
}

/** Where a day opens, and in it one entry. */
export function dayHref({ name, agenda }: StreamInfo, date: string, entry?: string): string {
  return href(agenda === CHAT || agenda === LOGGER ? ['streams', name] : ['streams', name, 'day'], {
    date,
    entry,
  });
}
