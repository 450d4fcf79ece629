import { TmdError } from '../errors.js';
import type { Change, Fields } from '../model.js';
import { Channel, type Listener } from './channel.js';
import type { Position, Presence } from './types.js';

/** Follows the change log from the listener that is furthest behind. The others skip what they have had. */
export class ChangeChannel extends Channel<Change> {
  protected terms(): Fields {
    const known = this.listeners.map(({ position }) => position!).filter(({ since }) => since !== undefined);
    return { ...known.sort((a, b) => a.since! - b.since!)[0] };
  }

  protected accept(reply: Fields, terms: Position): boolean {
    const { seq, epoch } = reply as { seq?: number; epoch: string };
    // Storage is away. With no position to resume from, a lost connection would leave a hole.
    if (seq === undefined) return false;
    for (const listener of this.listeners) {
      const { since = seq, epoch: known = epoch } = listener.position!;
      if (known === epoch && since <= seq) {
        listener.position = { since, epoch };
        continue;
      }
      const message = 'The stream has no such position. Read the entries again, and subscribe anew.';
      this.fail(listener, new TmdError('HISTORY_GONE', message, { seq, epoch }));
    }
    // A listener that came in the meantime may need more than was asked for.
    const start = terms.since ?? seq;
    return this.listeners.every(({ position }) => position!.epoch === epoch && position!.since! >= start);
  }

  protected receive({ topic, _m_path, ...fields }: Fields): void {
    const change = fields as unknown as Change;
    for (const listener of this.listeners) {
      const { since, epoch } = listener.position!;
      if (!this.has(listener) || change.seq <= since!) continue;
      listener.position = { since: change.seq, epoch };
      this.tell(listener, change);
    }
  }

  protected welcome(): boolean {
    return false;
  }

  /** One listener's position may be gone while another's is not. */
  protected override victims(error: TmdError, { since, epoch }: Position): Listener<Change>[] {
    if (error.code !== 'HISTORY_GONE') return this.listeners;
    return this.listeners.filter(({ position }) => position!.since === since && position!.epoch === epoch);
  }
}

export class PlainChannel extends Channel<Fields> {
  #hadWindow = false;

  protected terms(): Fields {
    return { recent: !this.#hadWindow && this.listeners.every(({ recent }) => recent !== false) };
  }

  protected accept(): boolean {
    this.#hadWindow = true;
    return true;
  }

  protected receive({ topic, _m_path, ...message }: Fields): void {
    for (const listener of this.listeners) this.tell(listener, message);
  }

  protected welcome(): boolean {
    return true;
  }
}

export class PresenceChannel extends Channel<Presence> {
  #names = new Set<string>();
  #count = 0;

  protected terms(): Fields {
    return { recent: false };
  }

  protected accept({ present, count }: Fields): boolean {
    this.#names = new Set(present as string[]);
    this.#count = count as number;
    // Once the channel is live, so that a listener which is added by one of these is welcomed.
    queueMicrotask(() => this.#show(this.listeners));
    return true;
  }

  protected receive({ op, ucwid }: Fields): void {
    if (op === 'join') this.#names.add(ucwid as string);
    else this.#names.delete(ucwid as string);
    this.#count += op === 'join' ? 1 : -1;
    this.#show(this.listeners);
  }

  protected welcome(listener: Listener<Presence>): boolean {
    // Not before its caller has the subscription in hand.
    queueMicrotask(() => this.#show([listener]));
    return true;
  }

  #show(listeners: Listener<Presence>[]): void {
    for (const listener of listeners) this.tell(listener, { present: [...this.#names], count: this.#count });
  }
}
