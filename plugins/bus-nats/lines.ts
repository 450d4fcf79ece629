import { type PluginContext, TmdError } from '../../core/index.js';
import { type Caller, type Frame, Line, type RemoteCall, unreachable } from './line.js';
import type { Subjects } from './subjects.js';
import type { Wire } from './wire.js';

/** Calls any process by its id, this one included, and answers the others' calls. */
export class Lines {
  /** By the other process's id. Each has one line to this process, and one from it. */
  readonly #outgoing = new Map<string, Line>();
  readonly #incoming = new Map<string, Line>();
  #opened = 0;

  constructor(
    private readonly wire: Wire,
    private readonly subjects: Subjects,
    private readonly log: PluginContext['log'],
    private readonly handle: (call: RemoteCall) => Promise<unknown>,
  ) {}

  /** The caller hears nothing before this returns. Returns the function that gives the call up. */
  begin(to: string, call: RemoteCall, caller: Caller, json?: string): () => void {
    const { wire } = this;
    if (to !== wire.id && wire.isUp) {
      const line = this.#outgoing.get(to) ?? this.#open(this.#outgoing, to, `${wire.id}-${this.#opened++}`);
      return line.begin(call, caller, json);
    }
    let isWanted = true;
    (to === wire.id ? this.handle(call) : Promise.reject(unreachable())).then(
      (value) => isWanted && caller.resolve(value),
      (error) => isWanted && caller.reject(TmdError.from(error, this.log)),
    );
    return () => (isWanted = false);
  }

  call<Result>(to: string, call: RemoteCall): Promise<Result> {
    return new Promise((resolve, reject) => this.begin(to, call, { resolve: resolve as never, reject }));
  }

  hear(from: string, frame: Frame): void {
    const isOurs = frame.line.startsWith(this.wire.id);
    const line = (isOurs ? this.#outgoing : this.#incoming).get(from);
    if (line?.id === frame.line) return line.hear(frame);
    if (isOurs || frame.content.type === 'close') return;
    line?.close();
    // If this is not the line's first frame, it closes at once, which tells the caller.
    this.#open(this.#incoming, from, frame.line).hear(frame);
  }

  beat(): void {
    for (const line of this.#all()) line.beat();
  }

  /** Closes the lines to and from one process, or all of them. */
  close(id?: string): void {
    const lines = id === undefined ? this.#all() : [this.#outgoing.get(id), this.#incoming.get(id)];
    for (const line of lines) line?.close();
  }

  #all(): Line[] {
    return [...this.#outgoing.values(), ...this.#incoming.values()];
  }

  #open(lines: Map<string, Line>, other: string, id: string): Line {
    const subject = this.subjects.process(other);
    const line = new Line(id, {
      log: this.log,
      handle: this.handle,
      send: (json) => this.wire.sendJson(subject, json),
      closed: () => lines.delete(other),
    });
    lines.set(other, line);
    return line;
  }
}
