/** The sides that the scenarios with a chat room choose from. */

import { equal } from 'node:assert/strict';
import { FanOutLoad } from './fan-out.js';
import { startNats } from './nats.js';
import { startSocketIo, startTmd } from './processes.js';
import { NATS, ROOM, SOCKET_IO, TMD_CHAT, TMD_PLAIN } from './protocols.js';

export const BUSY_ROOM = { subscribers: 200, characters: 150, inFlight: 64 };

export const describe = ({ subscribers, characters, inFlight }) =>
  `${subscribers} subscribers, ${characters} characters, ${inFlight} in flight`;

const startRoom = () => startTmd({ [ROOM]: { agenda: 'chat-log' } });

const sideOf = (name, start, protocol) => (shape) => ({
  name,
  start,
  connect: ({ url }) => new FanOutLoad(protocol, shape).connect(url),
});

export const plainTopic = sideOf('tmd, plain topic', startRoom, TMD_PLAIN);
export const socketIo = sideOf('Socket.IO, storing nothing', startSocketIo, SOCKET_IO);
export const nats = sideOf('NATS over WebSocket', startNats, NATS);

export const storedChat = (shape) => ({
  name: 'tmd, stored and synced',
  start: startRoom,
  async connect({ url }) {
    const load = await new FanOutLoad(TMD_CHAT, shape).connect(url);
    load.verify = async () => {
      const { months } = await (await fetch(`${url}/v1/streams/${ROOM}/months`)).json();
      const stored = months.reduce((sum, { count }) => sum + count, 0);
      equal(stored, load.sent, `${load.sent} messages were sent, and ${stored} are stored.`);
    };
    return load;
  },
});

/** Adds to each of a side's runs what `figures(load, server)` gives when the run is over. */
export const noting = (figures, side) => ({
  ...side,
  async connect(server) {
    const load = await side.connect(server);
    return Object.assign(load, { settle: () => figures(load, server) });
  },
});
