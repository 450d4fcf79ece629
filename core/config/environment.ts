import type { KeyPath, Problem } from '../schema.js';

const REFERENCE = /\$(\$?)\{([A-Za-z_]\w*)(?::-([^}]*))?\}/g;

function isPlain(value: unknown): value is Record<string, unknown> {
  return (
    typeof value === 'object' &&
    value !== null &&
    [Object.prototype, null].includes(Object.getPrototypeOf(value))
  );
}

/** Replaces `${NAME}` and `${NAME:-default}` in a config's values. `$${NAME}` stays as `${NAME}`. */
export class Environment {
  readonly problems: Problem[] = [];
  /** How to set each value that held a reference, by key path. */
  readonly #setters = new Map<string, [text: string, set: (value: unknown) => void]>();

  constructor(private readonly variables: NodeJS.ProcessEnv) {}

  /** A deep copy with references replaced. Classes and instances in it are kept as they are. */
  expand<T>(value: T, path: KeyPath = []): T {
    if (!Array.isArray(value) && !isPlain(value)) return value;
    const copy = (Array.isArray(value) ? [...value] : { ...value }) as Record<string, unknown>;
    for (const [key, item] of Object.entries(copy)) {
      const at = [...path, key];
      copy[key] = typeof item === 'string' ? this.#replace(item, at) : this.expand(item, at);
      if (typeof item === 'string' && copy[key] !== item) {
        this.#setters.set(at.join('\0'), [copy[key] as string, (typed) => (copy[key] = typed)]);
      }
    }
    return copy as T;
  }

  /** Runs `check`. The environment holds only text, so where that is the fault, reads it as JSON and retries. */
  check(check: () => Problem[]): Problem[] {
    const problems = check();
    let converted = false;
    for (const { path, types } of problems) {
      const [text, set] = this.#setters.get(path.join('\0')) ?? [];
      if (!types || !/^(?:true|false|-?(?:0|[1-9]\d*)(?:\.\d+)?)$/.test(text ?? '')) continue;
      set!(JSON.parse(text!));
      converted = true;
    }
    const unset = new Set(this.problems.map(({ path }) => path.join('\0')));
    return (converted ? check() : problems).filter(({ path }) => !unset.has(path.join('\0')));
  }

  #replace(text: string, path: KeyPath): string {
    return text.replace(REFERENCE, (whole, escaped: string, name: string, fallback?: string) => {
      if (escaped) return whole.slice(1);
      const value = this.variables[name] || (fallback ?? this.variables[name]);
      if (value === undefined) {
        const message = `the environment variable ${name} is not set. Set it, or give a default as \${${name}:-value}.`;
        this.problems.push({ path, message });
      }
      return value ?? '';
    });
  }
}
