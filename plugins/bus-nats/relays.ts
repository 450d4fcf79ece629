import { type Fields, type OtherRelays, type RelayMember, TmdError } from '../../core/index.js';
import type { NatsBus } from './bus.js';
import { MAX_MESSAGE_BYTES } from './parts.js';

const OFFER = 'relay';

/** What relays say to each other. Each topic on each path has a subject of its own. */
export class NatsRelays implements OtherRelays {
  member: RelayMember | undefined;
  #last = { path: '', topic: '', subject: '' };

  constructor(private readonly bus: NatsBus) {}

  get id(): string {
    return this.bus.wire.id;
  }

  enter(member: RelayMember): void {
    this.member = member;
    this.bus.provide(OFFER, async ({ args }) => member.answer(args as Fields));
  }

  list(): string[] {
    return this.bus.roster.offering(OFFER).flatMap(({ id }) => (id === this.id ? [] : id));
  }

  subscribe(path: string, topic: string, hear: (from: string, message: never) => void): () => void {
    return this.bus.wire.subscribe(this.bus.subjects.topic(path, topic), hear);
  }

  publish(path: string, topic: string, message: object): void {
    const { wire, subjects } = this.bus;
    if (this.#last.path !== path || this.#last.topic !== topic)
      this.#last = { path, topic, subject: subjects.topic(path, topic) };
    if (!wire.send(this.#last.subject, message))
      throw new TmdError(
        'TOO_LARGE',
        `The message is larger than the ${MAX_MESSAGE_BYTES} bytes that the bus carries.`,
      );
  }

  ask(relay: string, question: Fields): Promise<Fields> {
    return this.bus.lines.call(relay, { op: OFFER, args: question });
  }
}
