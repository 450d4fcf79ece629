import { type Fields, isObject } from '../../core/index.js';
import type { RelayConfig } from './config.js';

type Renames = [from: string, to: string][];

function renamed(fields: Fields, renames: Renames): Fields {
  if (renames.length === 0) return fields;
  const nameOf = (key: string): string => renames.find(([from]) => from === key)?.[1] ?? key;
  return Object.fromEntries(Object.entries(fields).map(([key, value]) => [nameOf(key), value]));
}

/** Translates between our field names and the ones that existing clients use on the data topics. */
export class Aliases {
  readonly #body: string;
  readonly #outward: Renames;
  readonly #inward: Renames;

  constructor({ slot_req = 'slot_req', owner, ...times }: RelayConfig['fields']) {
    this.#body = slot_req;
    this.#outward = Object.entries(times);
    this.#inward = this.#outward.map(([ours, theirs]) => [theirs, ours]);
    if (owner) this.#inward.push([owner, 'ucwid']);
  }

  read(message: Fields): Fields {
    if (this.#body === 'slot_req' && this.#inward.length === 0) return message;
    const { [this.#body]: theirs, ...rest } = message;
    const body = theirs ?? rest.slot_req;
    return { ...rest, slot_req: isObject(body) ? renamed(body, this.#inward) : body };
  }

  /** The field of a message that carries this `slot_req`. */
  write(slot_req: Fields): Fields {
    return { [this.#body]: renamed(slot_req, this.#outward) };
  }

  writeMessage({ slot_req, ...rest }: Fields): Fields {
    return isObject(slot_req) ? { ...rest, ...this.write(slot_req) } : rest;
  }
}
