import type { Keyv } from 'keyv';
import type { RelayConfig } from './config.js';

/** What one topic may keep, so that a window is always far smaller than a connection's output limit. */
const MAX_WINDOW_BYTES = 1 << 20;
const MAX_WINDOWS = 10_000;
const INDEX_KEY = 'index';

/** Where there are several relays, `origin` is the one that took the message, and `number` its count there. */
export type Kept = [time: number, text: string, origin?: string, number?: number];

function byTime([a, , aOrigin = '', aNumber = 0]: Kept, [b, , bOrigin = '', bNumber = 0]: Kept): number {
  return a - b || aOrigin.localeCompare(bOrigin) || aNumber - bNumber;
}

interface Window {
  messages: Kept[];
  bytes: number;
}

/** The last messages of each plain topic, by channel key. They live in memory and are saved now and then. */
export class RecentWindows {
  /** Least recently written first. */
  readonly #windows = new Map<string, Window>();
  readonly #unsaved = new Set<string>();
  #newest: string | undefined;
  #bytes = 0;
  #saving: Promise<void> = Promise.resolve();

  constructor(
    private readonly limits: RelayConfig['recent'],
    private readonly maxAgeMs: number,
    private readonly saved: Keyv<Kept[] | string[]>,
  ) {}

  get isSaved(): boolean {
    return this.#unsaved.size === 0;
  }

  add(key: string, message: Kept): void {
    if (this.limits.messages === 0) return;
    const window = this.#windows.get(key) ?? { messages: [], bytes: 0 };
    if (key !== this.#newest) this.#windows.delete(key);
    this.#windows.set((this.#newest = key), window);
    this.#unsaved.add(key);
    window.messages.push(message);
    window.bytes += message[1].length;
    this.#bytes += message[1].length;
    while (window.messages.length > this.limits.messages || window.bytes > MAX_WINDOW_BYTES)
      this.#shift(key, window);
    while (this.#bytes > this.limits.max_bytes || this.#windows.size > MAX_WINDOWS) {
      this.#remove(this.#windows.keys().next().value!);
    }
  }

  kept(key: string): Kept[] {
    return this.#windows.get(key)?.messages ?? [];
  }

  /** Takes in what other relays have kept, each message once. */
  merge(key: string, theirs: Kept[]): void {
    const nameOf = ([time, text, origin, number]: Kept): string =>
      origin ? `${origin} ${number}` : time + text;
    const all = new Map([...this.kept(key), ...theirs].map((message) => [nameOf(message), message]));
    if (this.#windows.has(key)) this.#remove(key);
    for (const message of [...all.values()].sort(byTime)) this.add(key, message);
  }

  read(key: string, now: number): string[] {
    return this.kept(key).flatMap(([time, text]) => (time >= now - this.maxAgeMs ? [text] : []));
  }

  removeBefore(time: number): void {
    for (const [key, window] of this.#windows) {
      while (window.messages.length > 0 && window.messages[0]![0] < time) this.#shift(key, window);
    }
  }

  removeByPrefix(prefix: string): void {
    for (const key of this.#windows.keys()) if (key.startsWith(prefix)) this.#remove(key);
  }

  /** Writes the windows that have changed. Saves run one after another. */
  save(): Promise<void> {
    this.#saving = this.#saving.catch(() => {}).then(() => this.#writeChanged());
    return this.#saving;
  }

  async load(): Promise<void> {
    for (const key of ((await this.saved.get(INDEX_KEY)) ?? []) as string[]) {
      for (const message of ((await this.saved.get(key)) ?? []) as Kept[]) this.add(key, message);
      this.#unsaved.delete(key);
    }
  }

  async #writeChanged(): Promise<void> {
    if (this.isSaved) return;
    for (const [count, key] of [...this.#unsaved].entries()) {
      this.#unsaved.delete(key);
      const window = this.#windows.get(key);
      await (window ? this.saved.set(key, window.messages, this.maxAgeMs) : this.saved.delete(key));
      if (count % 20 === 19) await new Promise(setImmediate);
    }
    await this.saved.set(INDEX_KEY, [...this.#windows.keys()], this.maxAgeMs);
  }

  #shift(key: string, window: Window): void {
    const { length } = window.messages.shift()![1];
    window.bytes -= length;
    this.#bytes -= length;
    this.#unsaved.add(key);
    if (window.messages.length === 0) this.#windows.delete(key);
  }

  #remove(key: string): void {
    this.#bytes -= this.#windows.get(key)!.bytes;
    this.#windows.delete(key);
    // A saved copy expires by itself, so with a flood of topics the list of removals need not grow.
    if (this.#unsaved.size < 2 * MAX_WINDOWS) this.#unsaved.add(key);
    else this.#unsaved.delete(key);
  }
}
