/**
 * @typedef {object} Protocol
 * @property {(url: string) => Promise<import('./lean-socket.js').LeanSocket>} subscriber
 * @property {(url: string) => Promise<import('./lean-socket.js').LeanSocket>} publisher
 * @property {(n: number, text: string) => string} publish The frame that sends message `n`.
 * @property {(n: number, frame: string) => boolean} [acknowledges] Left out if the server sends no acknowledgements.
 * @property {(frame: string) => string} textOf The text that a delivery carries.
 * @property {(socket: object, bytes: Buffer, start: number, end: number) => boolean} [answerPing]
 */

const DIGITS = 9;
const STALL_MS = 20_000;
const CONNECTING_AT_ONCE = 50;

/**
 * One publisher and many subscribers. A message is in flight until it is acknowledged and all of them have it.
 * With `everyMs`, messages leave by the clock, so that a stall counts against every message that it holds up.
 */
export class FanOutLoad {
  /** Messages so far, over all runs. They are numbered from 0. */
  sent = 0;
  /** For each message of the last run, the milliseconds until the last subscriber had it. */
  latencies = [];
  #acknowledged = 0;
  #delivered = 0;
  /** By message in flight: when it left, how many have it, and how far from the frame's end its number is. */
  #departures;
  #arrivals;
  #offsets;
  #sockets = [];
  #deadline = 0;
  #due = 0;
  #failure;
  #settle = () => {};

  /** @param {Protocol} protocol */
  constructor(protocol, { subscribers, characters, inFlight, everyMs }) {
    Object.assign(this, { protocol, subscribers, characters, inFlight, everyMs });
    this.#departures = new Float64Array(inFlight);
    this.#arrivals = new Int32Array(inFlight);
    this.#offsets = new Int32Array(inFlight);
  }

  async connect(url) {
    const subscribe = async () => {
      let next = 0;
      this.#listen(await this.protocol.subscriber(url), (bytes, start, end) =>
        this.#arrive(next++, bytes, start, end),
      );
    };
    for (let left = this.subscribers; left > 0; left -= CONNECTING_AT_ONCE)
      await Promise.all(Array.from({ length: Math.min(left, CONNECTING_AT_ONCE) }, subscribe));
    this.publisher = await this.protocol.publisher(url);
    this.#listen(this.publisher, (bytes, start, end) => {
      const frame = bytes.toString('utf8', start, end);
      if (!this.protocol.acknowledges?.(this.#acknowledged++, frame))
        throw new Error(`Not acknowledged: ${frame}`);
      this.#refill();
    });
    return this;
  }

  /** Resolves to the count of deliveries, or with no subscribers, of messages. */
  async run(seconds) {
    const before = this.sent;
    this.latencies = [];
    this.#due = performance.now();
    this.#deadline = this.#due + seconds * 1000;
    const pace = this.everyMs && setInterval(() => this.#refill(), 1);
    const stalled = () =>
      this.#fail(
        new Error(
          `Of ${this.sent} messages, ${this.#acknowledged} were acknowledged and ${this.#delivered} reached everyone.`,
        ),
      );
    const timer = setTimeout(stalled, seconds * 1000 + STALL_MS);
    if (!this.#failure) {
      await new Promise((resolve) => {
        this.#settle = resolve;
        this.#refill();
      });
    }
    clearTimeout(timer);
    clearInterval(pace);
    if (this.#failure) throw this.#failure;
    return (this.sent - before) * (this.subscribers || 1);
  }

  close() {
    for (const socket of this.#sockets) socket.close();
  }

  #text(n) {
    return `#${String(n).padStart(DIGITS, '0')}`.padEnd(this.characters, ' the quick brown fox');
  }

  #listen(socket, hear) {
    const { answerPing } = this.protocol;
    socket.onFrame = (bytes, start, end) =>
      answerPing?.(socket, bytes, start, end) || hear(bytes, start, end);
    socket.onFailure = (error) => this.#fail(error);
    this.#sockets.push(socket);
  }

  #fail(error) {
    this.#failure ??= error;
    this.#settle();
  }

  /** A message's first copy is parsed and compared whole. Of every copy, the number is read in place. */
  #arrive(n, bytes, start, end) {
    const slot = n % this.inFlight;
    if (this.#arrivals[slot] === 0) {
      const frame = bytes.toString('utf8', start, end);
      if (n >= this.sent || this.protocol.textOf(frame) !== this.#text(n))
        throw new Error(`Message ${n} was due, and this came: ${frame}`);
      this.#offsets[slot] = end - bytes.indexOf('#', start) - 1;
    }
    let number = 0;
    for (let at = end - this.#offsets[slot], stop = at + DIGITS; at < stop; at++)
      number = number * 10 + bytes[at] - 0x30;
    if (number !== n) throw new Error(`Message ${n} was due, and this came: ${bytes.subarray(start, end)}`);
    if (++this.#arrivals[slot] < this.subscribers) return;
    this.#arrivals[slot] = 0;
    this.#delivered++;
    this.latencies.push(performance.now() - this.#departures[slot]);
    this.#refill();
  }

  #refill() {
    const done = Math.min(
      this.protocol.acknowledges ? this.#acknowledged : Infinity,
      this.subscribers > 0 ? this.#delivered : Infinity,
    );
    const now = performance.now();
    if (now >= this.#deadline) return void (done === this.sent && this.#settle());
    for (; this.sent < done + this.inFlight && this.#due <= now; this.sent++) {
      this.#departures[this.sent % this.inFlight] = now;
      this.#due += this.everyMs ?? 0;
      this.publisher.send(this.protocol.publish(this.sent, this.#text(this.sent)));
    }
  }
}
