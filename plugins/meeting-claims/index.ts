import { defineAgenda } from '../../core/index.js';
import { MeetingClaims } from './agenda.js';
import { AVAILABILITY } from './availability.js';
import { publicForm } from './booking.js';
import { exportCalendar, FEED_ROUTES } from './calendar/feed.js';
import { importCalendar } from './calendar/import.js';
import { KEY_ROUTES } from './calendar/keys.js';
import { OPTIONS } from './options.js';

export default defineAgenda({
  name: 'meeting-claims',
  summary: 'Booking of one resource: opening hours, seats, holds and reminders.',
  options: OPTIONS,
  agenda: MeetingClaims,
  publicForm,
  checksSlots: true,
  routes: [AVAILABILITY, ...FEED_ROUTES, ...KEY_ROUTES],
  formats: { ics: { content_types: ['text/calendar'], import: importCalendar, export: exportCalendar } },
});
