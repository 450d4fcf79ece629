import { BUSY_ROOM, describe, socketIo, storedChat } from '../rooms.js';

/** @type {import('../harness.js').Scenario} */
export default {
  summary: `One chat room: ${describe(BUSY_ROOM)}.`,
  unit: ['delivery', 'deliveries'],
  target: 7,
  sides: [storedChat(BUSY_ROOM), socketIo(BUSY_ROOM)],
};
