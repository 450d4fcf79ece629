import type { Framing } from '../../core/index.js';
import type { Channel } from './channel.js';
import type { Connection } from './connection.js';

/**
 * Gathers what connections are owed during one turn of the event loop, then gives each a single write.
 *
 * Consecutive messages for one channel form a run. A run is framed once into one buffer that all members
 * share, so the work for each member is per run and not per message.
 */
export class Outbox {
  /** Totals, for metrics. */
  deliveries = 0;
  slowReaders = 0;
  #channel: Channel | undefined;
  #run: string[] = [];
  #owed: Connection[] = [];
  #scheduled = false;

  broadcast(channel: Channel, text: string): void {
    if (channel !== this.#channel) {
      this.endRun();
      this.#channel = channel;
      this.#schedule();
    }
    this.#run.push(text);
  }

  /** Hands the run to the channel's present members. Call it before they change, or before one gets more. */
  endRun(): void {
    const channel = this.#channel;
    if (!channel) return;
    const run = this.#run;
    this.#channel = undefined;
    this.#run = [];
    this.deliveries += run.length * channel.members.size;
    const framed = new Map<Framing, Buffer>();
    for (const { connection } of channel.members) {
      const { framing } = connection.wire;
      let bytes = framed.get(framing);
      if (!bytes) framed.set(framing, (bytes = framing(run)));
      connection.send(bytes);
    }
  }

  owe(connection: Connection): void {
    this.#owed.push(connection);
    this.#schedule();
  }

  flush(): void {
    this.endRun();
    const owed = this.#owed;
    this.#owed = [];
    this.#scheduled = false;
    for (const connection of owed) connection.flush();
  }

  #schedule(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    setImmediate(() => this.flush());
  }
}
