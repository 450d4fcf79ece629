import { useLayoutEffect, useReducer } from 'preact/hooks';
import { type Client, randomId, type Stream } from '../lib/api.js';
import { useSession } from '../lib/session.js';
import { messageOf } from '../lib/text.js';
import type { Message } from './timeline.js';

export interface Unsent {
  /** Also its request's id, so that sending it again can never make two messages. */
  id: string;
  data: Message['data'];
  state: 'sending' | 'queued' | 'failed';
  error?: string;
}

/** A chat's messages that the server has not confirmed. The client's `maxPending` limits those under way. */
export class Outgoing {
  readonly unsent = new Map<string, Unsent>();
  listener: ((sent?: Message) => void) | undefined;
  readonly #warn = (event: Event): void => event.preventDefault();

  constructor(private readonly stream: Stream<Message['data']>) {}

  send(data: Message['data'], id = randomId()): void {
    const mark = (state: Unsent['state'], error?: string): void => {
      this.unsent.set(id, { id, data, state, error });
      this.listener?.();
    };
    mark('sending');
    addEventListener('beforeunload', this.#warn);
    this.stream.add(data, { id, requestId: id, onQueued: () => mark('queued') }).then(
      ({ entry }) => this.forget(id, entry),
      (error) => this.unsent.has(id) && mark('failed', messageOf(error)),
    );
  }

  forget(id: string, sent?: Message): void {
    this.unsent.delete(id);
    if (this.unsent.size === 0) removeEventListener('beforeunload', this.#warn);
    this.listener?.(sent);
  }
}

/** They outlive the view, so that a look at another page loses no failed message. */
const kept = new WeakMap<Client, Map<string, Outgoing>>();

export function useOutgoing(stream: string, onSent: (message: Message) => void): Outgoing {
  const { client } = useSession();
  const [, redraw] = useReducer((count: number) => count + 1, 0);
  const all = kept.get(client) ?? new Map<string, Outgoing>();
  const outgoing = all.get(stream) ?? new Outgoing(client.stream(stream));
  kept.set(client, all.set(stream, outgoing));
  useLayoutEffect(() => {
    outgoing.listener = (sent) => {
      if (sent) onSent(sent);
      redraw(undefined);
    };
    return () => (outgoing.listener = undefined);
  });
  return outgoing;
}
