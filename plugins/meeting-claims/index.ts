import { defineAgenda } from '../../core/index.js';
import { MeetingClaims } from './agenda.js';
import { AVAILABILITY } from './availability.js';
import { publicForm } from './booking.js';
import { OPTIONS } from './options.js';

export default defineAgenda({
  name: 'meeting-claims',
  summary: 'Booking of one resource: opening hours, seats, holds and reminders.',
  options: OPTIONS,
  agenda: MeetingClaims,
  publicForm,
  checksSlots: true,
  routes: [AVAILABILITY],
});
