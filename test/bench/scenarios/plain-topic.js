import { missingNats } from '../nats.js';
import { BUSY_ROOM, describe, nats, plainTopic } from '../rooms.js';

/** @type {import('../harness.js').Scenario} */
export default {
  summary: `One topic that is not stored: ${describe(BUSY_ROOM)}.`,
  unit: ['delivery', 'deliveries'],
  target: 1,
  missing: missingNats,
  sides: [plainTopic(BUSY_ROOM), nats(BUSY_ROOM)],
};
