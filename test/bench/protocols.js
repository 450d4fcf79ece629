/** What `FanOutLoad` needs to know of each server. */

import { equal, match } from 'node:assert/strict';
import { LeanSocket } from './lean-socket.js';
import { NatsSocket } from './nats.js';

export const ROOM = 'lobby';
const USER = 'ada';

async function subscribe(url, topic) {
  const socket = new LeanSocket(url);
  const request = { _ps_op: 'sub', topic, _m_path: ROOM, _response_id: 1 };
  match(await socket.exchange(JSON.stringify(request)), /"state":"OK"/);
  return socket;
}

export const TMD_CHAT = {
  subscriber: (url) => subscribe(url, 'changes'),
  async publisher(url) {
    const socket = new LeanSocket(url, { 'x-ucwid': USER });
    await socket.opened;
    return socket;
  },
  publish: (n, text) =>
    JSON.stringify({
      _ps_op: 'pub',
      topic: 'add-data',
      _m_path: ROOM,
      slot_req: { text },
      _response_id: n + 1,
    }),
  acknowledges(n, frame) {
    const { state, _response_id } = JSON.parse(frame);
    return state === 'OK' && _response_id === n + 1;
  },
  textOf: (frame) => JSON.parse(frame).entry?.data.text,
};

export const TMD_PLAIN = {
  ...TMD_CHAT,
  subscriber: (url) => subscribe(url, 'chat'),
  publish: (n, text) =>
    JSON.stringify({ _ps_op: 'pub', topic: 'chat', _m_path: ROOM, user: USER, text, _response_id: n + 1 }),
  textOf: (frame) => JSON.parse(frame).text,
};

export const NATS = {
  subscriber: (url) => new NatsSocket(url).greet(`SUB ${ROOM} 1\r\n`),
  publisher: (url) => new NatsSocket(url).greet(''),
  publish(n, text) {
    const payload = JSON.stringify({ user: USER, text });
    return `PUB ${ROOM} ${payload.length}\r\n${payload}\r\n`;
  },
  textOf: (frame) => JSON.parse(frame).text,
};

/** The digits that begin a frame: Engine.IO's packet type, then for a message Socket.IO's. */
const IO = { open: '0', ping: '2', pong: '3', connect: '40', event: '42', ack: '43' };

async function openSocketIo(url) {
  const socket = new LeanSocket(`${url}/socket.io/?EIO=4&transport=websocket`);
  const [greeting] = await Promise.all([socket.exchange(), socket.opened]);
  equal(greeting[0], IO.open);
  equal((await socket.exchange(IO.connect)).slice(0, 2), IO.connect);
  return socket;
}

export const SOCKET_IO = {
  async subscriber(url) {
    const socket = await openSocketIo(url);
    equal(await socket.exchange(`${IO.event}0["join","${ROOM}"]`), `${IO.ack}0["OK"]`);
    return socket;
  },
  publisher: openSocketIo,
  publish: (n, text) => `${IO.event}${n}${JSON.stringify(['chat', ROOM, { user: USER, text }])}`,
  acknowledges: (n, frame) => frame === `${IO.ack}${n}["OK"]`,
  textOf: (frame) => JSON.parse(frame.slice(IO.event.length))[1]?.text,
  answerPing(socket, bytes, start, end) {
    const isPing = end - start === 1 && bytes[start] === IO.ping.charCodeAt(0);
    if (isPing) socket.send(IO.pong);
    return isPing;
  },
};
