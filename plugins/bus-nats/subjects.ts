import { createHash } from 'node:crypto';

/** It is part of every subject, so processes that would misunderstand each other never meet. */
const PROTOCOL = 'v1';

/** A plain name stands for itself. Any other is hashed, behind a mark that no plain name has. */
function token(name: string): string {
  if (/^[\w-]{1,64}$/.test(name)) return name;
  // UTF-8 would give every lone surrogate the same bytes.
  return `~${createHash('sha256').update(name, 'utf16le').digest('base64url')}`;
}

export class Subjects {
  /** Heartbeats, catalogs and removals. */
  readonly everyone: string;
  /** The names of streams that have grown, for processes with publishers. */
  readonly grown: string;
  readonly #root: string;

  constructor(prefix: string) {
    this.#root = `${prefix}.${PROTOCOL}`;
    this.everyone = `${this.#root}.everyone`;
    this.grown = `${this.#root}.grown`;
  }

  process(id: string): string {
    return `${this.#root}.process.${token(id)}`;
  }

  stream(name: string): string {
    return `${this.#root}.stream.${token(name)}`;
  }

  topic(path: string, topic: string): string {
    return `${this.#root}.topic.${token(path)}.${token(topic)}`;
  }
}
