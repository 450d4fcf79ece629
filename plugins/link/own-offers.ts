import { type Bus, type Call, TmdError } from '../../core/index.js';

/** What the plugins of this process offer on the bus. */
export class OwnOffers {
  readonly #handlers = new Map<string, (call: Call) => Promise<unknown>>();

  readonly add: Bus['offer'] = (op, handle) => void this.#handlers.set(op, handle as never);

  get names(): string[] {
    return [...this.#handlers.keys()];
  }

  async answer(call: Call): Promise<unknown> {
    const handle = this.#handlers.get(call.op);
    if (!handle) throw new TmdError('UNAVAILABLE', `This process does not offer "${call.op}".`);
    return handle(call);
  }

  /** One answer, or none if the operation is not offered here. */
  async gather(call: Call): Promise<unknown[]> {
    return this.#handlers.has(call.op) ? [await this.answer(call)] : [];
  }
}
