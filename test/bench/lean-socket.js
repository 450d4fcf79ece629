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
    const payload = Buffer.from(text);
    const { length } = payload;
    const size = length < 126 ? [0x80 | length] : [0x80 | 126, length >> 8, length & 0xff];
    if (!this.#socket.writableCorked) {
      this.#socket.cork();
      process.nextTick(() => this.#socket.uncork());
    }
    // The mask is not zero, since a server may skip the unmasking that real clients make it do.
    for (let at = 0; at < length; at++) payload[at] ^= 0x55;
    this.#socket.write(Buffer.concat([Buffer.of(type, ...size, 0x55, 0x55, 0x55, 0x55), payload]));
  }

  close() {
    this.#socket.destroy();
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
