import { setTimeout as sleep } from 'node:timers/promises';
import type { NatsConnection, Subscription } from 'nats';
import type { PluginContext } from '../../core/index.js';
import type { Server } from './dial.js';
import { Joiner, MAX_MESSAGE_BYTES, split } from './parts.js';

const RUN_CHARS = 256 << 10;
/** The server is asked to confirm after so many bytes. With too many unconfirmed, the connection is given up. */
const CONFIRM_BYTES = 4 << 20;
const MAX_UNCONFIRMED_BYTES = 128 << 20;
const RETRY_MS = 200;
const REMINDER_MS = 60_000;
const CLOSE_MS = 1000;

interface Interest {
  hear(from: string, message: never): void;
  subscription?: Subscription;
}

/**
 * This process's connection to NATS, kept up for as long as it runs. Messages are JSON of any size up to
 * `MAX_MESSAGE_BYTES`. They arrive in the order sent, whatever their subjects, but any may be lost.
 */
export class Wire {
  /** Why it cannot be used. */
  problem: string | undefined = 'NATS has not been reached yet.';
  readonly #interests = new Map<string, Interest>();
  readonly #joiner = new Joiner();
  readonly #stop = new AbortController();
  #connection: NatsConnection | undefined;
  #running: Promise<void> | undefined;
  /** Messages in a row for one subject travel as one. */
  #run: { subject: string; texts: string[]; chars: number } | undefined;
  #isScheduled = false;
  #runs = 0;
  #bytes = { sent: 0, asked: 0, confirmed: 0 };

  constructor(
    readonly id: string,
    private readonly servers: Server[],
    private readonly log: PluginContext['log'],
  ) {}

  get isUp(): boolean {
    return this.#connection !== undefined;
  }

  /** `changed` runs whenever `isUp` has. Resolves once it is up, or each server has been tried. */
  start(changed: () => void): Promise<void> {
    return new Promise((tried) => (this.#running = this.#keepUp(changed, tried)));
  }

  async close(): Promise<void> {
    this.#stop.abort();
    this.#publish();
    const connection = this.#connection;
    await Promise.race([connection?.flush().catch(() => {}), sleep(CLOSE_MS, null, { ref: false })]);
    await connection?.close();
    await this.#running;
  }

  /** One listener a subject. Returns the function that ends it. */
  subscribe<Message>(subject: string, hear: (from: string, message: Message) => void): () => void {
    const interest: Interest = { hear };
    this.#interests.set(subject, interest);
    this.#register(subject, interest);
    return () => {
      if (this.#interests.get(subject) === interest) this.#interests.delete(subject);
      interest.subscription?.unsubscribe();
    };
  }

  /** False if the message is too large. */
  send(subject: string, message: unknown): boolean {
    return !this.#connection || this.sendJson(subject, JSON.stringify(message));
  }

  sendJson(subject: string, text: string): boolean {
    if (text.length * 3 > MAX_MESSAGE_BYTES && Buffer.byteLength(text) > MAX_MESSAGE_BYTES) return false;
    if (this.#run && (this.#run.subject !== subject || this.#run.chars > RUN_CHARS)) this.#publish();
    this.#run ??= { subject, texts: [], chars: 0 };
    this.#run.texts.push(text);
    this.#run.chars += text.length;
    if (this.#isScheduled) return true;
    this.#isScheduled = true;
    setImmediate(() => {
      this.#isScheduled = false;
      this.#publish();
    });
    return true;
  }

  forget(id: string): void {
    this.#joiner.forget(id);
  }

  #publish(): void {
    const [run, connection, bytes] = [this.#run, this.#connection, this.#bytes];
    this.#run = undefined;
    if (!run || !connection || connection.isClosed()) return;
    const message = Buffer.from(`[${run.texts.join(',')}]`);
    for (const part of split(this.id, this.#runs++, message, connection.info!.max_payload))
      connection.publish(run.subject, part);
    const sent = (bytes.sent += message.length);
    if (sent - bytes.confirmed > MAX_UNCONFIRMED_BYTES) return void connection.close();
    if (sent - bytes.asked < CONFIRM_BYTES) return;
    bytes.asked = sent;
    connection.flush().then(
      () => (bytes.confirmed = sent),
      () => {},
    );
  }

  #register(subject: string, interest: Interest): void {
    if (!this.#connection || this.#connection.isClosed()) return;
    interest.subscription = this.#connection.subscribe(subject, {
      callback: (error, message) => error || this.#receive(interest, message.data),
    });
  }

  #receive(interest: Interest, data: Uint8Array): void {
    try {
      const whole = this.#joiner.take(Buffer.from(data.buffer, data.byteOffset, data.length));
      if (whole)
        for (const item of JSON.parse(whole.message.toString())) interest.hear(whole.from, item as never);
    } catch (error) {
      // A parser's message would quote the payload.
      const err = error instanceof SyntaxError ? undefined : error;
      this.log.error(
        { err },
        'a message from NATS was not understood. Does another program use this prefix?',
      );
    }
  }

  async #keepUp(changed: () => void, tried: () => void): Promise<void> {
    const { servers, log } = this;
    const { signal } = this.#stop;
    const first = Math.floor(Math.random() * servers.length);
    let toldAt = -Infinity;
    for (let attempt = 1; !signal.aborted; attempt++) {
      const { address, connect } = servers[(first + attempt) % servers.length]!;
      const connection = await connect().catch((error: Error) => error ?? new Error('the connection closed'));
      if (connection instanceof Error) {
        this.problem = 'NATS cannot be reached. The log has the cause.';
        if (performance.now() - toldAt > REMINDER_MS) {
          toldAt = performance.now();
          log.error(`cannot connect to NATS at ${address}, and will keep trying: ${connection.message}`);
        }
      } else if (signal.aborted) {
        await connection.close();
      } else {
        log.info(`connected to NATS at ${address}`);
        this.#adopt(connection);
        changed();
        tried();
        const error = await connection.closed();
        [this.#connection, this.problem, toldAt] = [undefined, 'The connection to NATS is lost.', -Infinity];
        if (signal.aborted) return;
        log.warn(`the connection to NATS at ${address} is lost${error ? `: ${error.message}` : ''}`);
        changed();
      }
      if (attempt % servers.length !== 0) continue;
      tried();
      await sleep(RETRY_MS * (0.5 + Math.random()), null, { signal }).catch(() => {});
    }
  }

  #adopt(connection: NatsConnection): void {
    [this.#connection, this.problem, this.#run] = [connection, undefined, undefined];
    this.#bytes = { sent: 0, asked: 0, confirmed: 0 };
    for (const [subject, interest] of this.#interests) this.#register(subject, interest);
    void this.#reportRefusals(connection);
  }

  async #reportRefusals(connection: NatsConnection): Promise<void> {
    for await (const { permissionContext: refused } of connection.status()) {
      if (!refused || this.problem) continue;
      this.problem = 'NATS refuses this user a subject. The log has the cause.';
      this.log.error(
        `NATS refuses a ${refused.operation} on ${refused.subject}. Allow this user every subject under the prefix.`,
      );
    }
  }
}
