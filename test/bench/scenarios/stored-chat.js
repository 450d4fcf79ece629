import { equal } from 'node:assert/strict';
import { FanOutLoad } from '../fan-out.js';
import { startNode, startTmd } from '../processes.js';
import { ROOM, SOCKET_IO, TMD_CHAT } from '../protocols.js';

const SHAPE = { subscribers: 200, characters: 150, inFlight: 64 };

/** @type {import('../harness.js').Scenario} */
export default {
  summary: `One chat room: ${SHAPE.subscribers} subscribers, ${SHAPE.characters} characters, ${SHAPE.inFlight} messages in flight.`,
  unit: ['delivery', 'deliveries'],
  target: 4,
  sides: [
    {
      name: 'tmd, stored and synced',
      start: () => startTmd({ [ROOM]: { agenda: 'chat-log' } }),
      async connect({ url }) {
        const load = await new FanOutLoad(TMD_CHAT, SHAPE).connect(url);
        load.verify = async () => {
          const { months } = await (await fetch(`${url}/v1/streams/${ROOM}/months`)).json();
          const stored = months.reduce((sum, { count }) => sum + count, 0);
          equal(stored, load.sent, `${load.sent} messages were sent, and ${stored} are stored.`);
        };
        return load;
      },
    },
    {
      name: 'Socket.IO, storing nothing',
      start: () => startNode(new URL('../servers/socket-io.js', import.meta.url)),
      connect: ({ url }) => new FanOutLoad(SOCKET_IO, SHAPE).connect(url),
    },
  ],
};
