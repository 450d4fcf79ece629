import { once } from 'node:events';
import WebSocket from 'ws';

/** A bare client of the wire protocol. A transport gives it `write`, and passes it each message that arrives. */
export class ProtocolClient {
  /** Everything that was not a reply, and has not been taken by `next`. */
  inbox = [];
  #calls = new Map();
  #lastId = 0;
  #wake = () => {};
  #ended = false;

  constructor(write) {
    this.write = write;
  }

  hear(message) {
    const call = this.#calls.get(message._response_id);
    this.#calls.delete(message._response_id);
    if (call) call.resolve(message);
    else this.inbox.push(message);
    this.#wake();
  }

  ended() {
    this.#ended = true;
    for (const { reject } of this.#calls.values()) reject(new Error('the connection closed'));
    this.#wake();
  }

  send(message) {
    this.write(typeof message === 'string' ? message : JSON.stringify(message));
  }

  /** Resolves to the reply, be it a refusal or not. */
  call(message) {
    const _response_id = ++this.#lastId;
    return new Promise((resolve, reject) => {
      if (this.#ended) throw new Error('the connection closed');
      this.#calls.set(_response_id, { resolve, reject });
      this.send({ ...message, _response_id });
    });
  }

  sub(topic, path, fields) {
    return this.call({ _ps_op: 'sub', topic, _m_path: path, ...fields });
  }

  pub(topic, path, fields) {
    return this.call({ _ps_op: 'pub', topic, _m_path: path, ...fields });
  }

  add(stream, slot_req, fields) {
    return this.pub('add-data', stream, { slot_req, ...fields });
  }

  async take(count) {
    while (this.inbox.length < count) {
      if (this.#ended)
        throw new Error(`the connection closed after ${this.inbox.length} of ${count} messages`);
      await new Promise((resolve) => (this.#wake = resolve));
    }
    return this.inbox.splice(0, count);
  }

  async next() {
    return (await this.take(1))[0];
  }

  /** Takes all that the server has sent so far. Two echoes span a whole turn of its event loop. */
  async drain() {
    await this.call({});
    await this.call({});
    return this.inbox.splice(0);
  }
}

export async function openSocket(t, url, options) {
  const ws = new WebSocket(url.replace(/^http/, 'ws'), options);
  const client = new ProtocolClient((text) => ws.send(text));
  client.ws = ws;
  /** Resolves to the close code. */
  client.closed = new Promise((resolve) => ws.on('close', resolve));
  ws.on('message', (data) => client.hear(JSON.parse(data)));
  ws.on('close', () => client.ended());
  ws.on('error', () => {});
  t.teardown(() => ws.terminate());
  await once(ws, 'open');
  return client;
}
