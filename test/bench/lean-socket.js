import { randomBytes } from 'node:crypto';
import { connect } from 'node:net';

const TEXT = 0x81;
export const BINARY = 0x82;
const PING = 0x89;
const PONG = 0x8a;
const NOTHING = Buffer.alloc(0);

/** Every socket reads into this, so a read allocates nothing. */
const SHARED = Buffer.allocUnsafe(1 << 18);

/** A WebSocket client that decodes and copies nothing, so that the load leaves the CPU to the server. */
export class LeanSocket {
  /** Called with each text frame as `(bytes, start, end)`. The bytes are valid only during the call. */
  onFrame = () => {};
  onBinary = (bytes, start, end) => {
    throw new Error(`A binary frame came: ${bytes.subarray(start, end)}`);
  };
  onFailure = () => {};
  #socket;
  #rest = NOTHING;
  #output = NOTHING;
  #unsent = 0;
  #isUpgraded = false;

  constructor(url, headers = {}) {
    const { hostname, port, host, pathname, search } = new URL(url);
    const onread = { buffer: SHARED, callback: (length) => this.#read(SHARED.subarray(0, length)) };
    this.#socket = connect({ host: hostname, port, noDelay: true, onread });
    this.#socket.on('error', (error) => this.onFailure(error));
    this.#socket.on('end', () => this.onFailure(new Error('The server closed a connection.')));
    const lines = Object.entries({
      host,
      connection: 'Upgrade',
      upgrade: 'websocket',
      'sec-websocket-version': 13,
      'sec-websocket-key': randomBytes(16).toString('base64'),
      ...headers,
    }).map(([name, value]) => `${name}: ${value}\r\n`);
    this.#socket.write(`GET ${pathname}${search} HTTP/1.1\r\n${lines.join('')}\r\n`);
    /** Resolves once frames may be sent. */
    this.opened = new Promise((resolve, reject) => {
      this.onOpen = resolve;
      this.onFailure = reject;
    });
  }

  /** Sends `text`, if there is one, and resolves to the next text frame. */
  exchange(text) {
    return new Promise((resolve, reject) => {
      this.onFrame = (bytes, start, end) => resolve(bytes.toString('utf8', start, end));
      this.onFailure = reject;
      if (text) this.opened.then(() => this.send(text), reject);
    });
  }

  /** Takes up to 65,535 bytes. Frames that are sent in one tick share a write. */
  send(text, type = TEXT) {
    const length = Buffer.byteLength(text);
    if (this.#unsent === 0) process.nextTick(() => this.#flush());
    if (this.#unsent + 8 + length > this.#output.length)
      this.#output = Buffer.concat([this.#output], 2 * (this.#unsent + 8 + length));
    const output = this.#output;
    let at = this.#unsent;
    output[at++] = type;
    output[at++] = 0x80 | Math.min(length, 126);
    if (length >= 126) at = output.writeUInt16BE(length, at);
    // The mask is not zero, since a server may skip the unmasking that real clients make it do.
    at = output.writeUInt32BE(0x55555555, at);
    this.#unsent = at + (typeof text === 'string' ? output.write(text, at) : text.copy(output, at));
    for (; at < this.#unsent; at++) output[at] ^= 0x55;
  }

  close() {
    this.#socket.destroy();
  }

  #flush() {
    this.#socket.write(Buffer.from(this.#output.subarray(0, this.#unsent)));
    this.#unsent = 0;
  }

  #read(chunk) {
    const bytes = this.#rest.length > 0 ? Buffer.concat([this.#rest, chunk]) : chunk;
    try {
      let used = this.#isUpgraded ? 0 : this.#readUpgrade(bytes);
      if (this.#isUpgraded) used = this.#readFrames(bytes, used);
      this.#rest = used === bytes.length ? NOTHING : Buffer.from(bytes.subarray(used));
    } catch (error) {
      this.onFailure(error);
      this.close();
    }
  }

  #readUpgrade(bytes) {
    const end = bytes.indexOf('\r\n\r\n');
    if (end < 0) return 0;
    if (!bytes.toString('latin1', 0, end).startsWith('HTTP/1.1 101')) throw new Error(`No upgrade: ${bytes}`);
    this.#isUpgraded = true;
    this.onOpen();
    return end + 4;
  }

  /** Returns where the first incomplete frame begins. */
  #readFrames(bytes, at) {
    while (at + 2 <= bytes.length) {
      const size = bytes[at + 1];
      if (size > 126) throw new Error('A frame is masked, or longer than 65,535 bytes.');
      const start = at + (size === 126 ? 4 : 2);
      if (start > bytes.length) break;
      const end = start + (size === 126 ? (bytes[at + 2] << 8) | bytes[at + 3] : size);
      if (end > bytes.length) break;
      if (bytes[at] === TEXT) this.onFrame(bytes, start, end);
      else if (bytes[at] === BINARY) this.onBinary(bytes, start, end);
      else if (bytes[at] === PING) this.send(bytes.subarray(start, end), PONG);
      else throw new Error(`A frame of type ${bytes[at] & 0x0f} came: ${bytes.subarray(start, end)}`);
      at = end;
    }
    return at;
  }
}
