import type { Catalog } from '../../core/index.js';
import { SILENT_BEATS } from './config.js';
import type { Subjects } from './subjects.js';
import type { Wire } from './wire.js';

/** What a process says of itself. */
export interface Member {
  /** New at each start. */
  id: string;
  /** Stands for its data folder, and so outlasts a restart. */
  home: string;
  label: string;
  started: number;
  /** Grows whenever anything here changes. */
  revision: number;
  /** Grows whenever it has connected to NATS, and so may have missed something. */
  connections: number;
  offers: string[];
  /** Only storage has one. */
  catalog?: Catalog;
}

export type RosterMessage =
  | { type: 'member'; member: Member; wants_reply?: boolean }
  | { type: 'beat'; revision: number; digests: number }
  | { type: 'who' | 'bye' };

export interface RosterHost {
  /** `isBack` if the process is new, or has been out of touch. */
  revised(member: Member, isBack: boolean): void;
  left(member: Member): void;
}

/** The processes that run now, by their heartbeats. */
export class Roster {
  readonly #others = new Map<string, { member: Member; silence: number }>();

  constructor(
    public self: Member,
    private readonly wire: Wire,
    private readonly subjects: Subjects,
    private readonly host: RosterHost,
  ) {}

  /** Oldest first, which is the same order in every process. */
  get members(): Member[] {
    const others = [...this.#others.values()].map(({ member }) => member);
    return [this.self, ...others].sort((a, b) => a.started - b.started || (a.id < b.id ? -1 : 1));
  }

  offering(name: string): Member[] {
    return this.members.filter(({ offers }) => offers.includes(name));
  }

  revise(changes: Partial<Member>): void {
    const member = (this.self = { ...this.self, ...changes, revision: this.self.revision + 1 });
    this.#send({ type: 'member', member, wants_reply: 'connections' in changes });
    this.host.revised(member, false);
  }

  /** Silence is counted in beats and not by the clock, so a process that has been paused gives nobody up. */
  beat(digests: number): void {
    this.#send({ type: 'beat', revision: this.self.revision, digests });
    for (const [id, other] of this.#others) if (++other.silence > SILENT_BEATS) this.#drop(id);
  }

  leave(): void {
    this.#send({ type: 'bye' });
  }

  hear(from: string, message: RosterMessage): void {
    const known = this.#others.get(from);
    if (known) known.silence = 0;
    switch (message.type) {
      case 'beat':
        if (known?.member.revision !== message.revision) this.#send({ type: 'who' }, from);
        return;
      case 'member':
        if (message.wants_reply) this.#send({ type: 'member', member: this.self }, from);
        return this.#admit(message.member, known?.member);
      case 'who':
        return this.#send({ type: 'member', member: this.self }, from);
      case 'bye':
        return this.#drop(from);
    }
  }

  #admit(member: Member, before: Member | undefined): void {
    if (before && before.revision >= member.revision) return;
    // One process holds a data folder at a time, so there is no need to wait for the earlier one's silence.
    const twin = this.members.find(({ id, home }) => home === member.home && id !== member.id);
    if (twin && twin.started > member.started) return;
    if (twin) this.#drop(twin.id);
    this.#others.set(member.id, { member, silence: 0 });
    this.host.revised(member, before?.connections !== member.connections);
  }

  #drop(id: string): void {
    const other = this.#others.get(id);
    this.#others.delete(id);
    if (other) this.host.left(other.member);
  }

  #send(message: RosterMessage, to?: string): void {
    this.wire.send(to === undefined ? this.subjects.everyone : this.subjects.process(to), message);
  }
}
