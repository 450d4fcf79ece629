import type { Keyv } from 'keyv';
import type { RelayConfig } from './config.js';

/** What one topic may keep, so that a window is always far smaller than a connection's output limit. */
const MAX_WINDOW_BYTES = 1 << 20;
const MAX_WINDOWS = 10_000;
const INDEX_KEY = 'index';

type Kept = [time: number, text: string];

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

  add(key: string, text: string, time: number): void {
    if (this.limits.messages === 0) return;
    const window = this.#windows.get(key) ?? { messages: [], bytes: 0 };
    if (key !== this.#newest) this.#windows.delete(key);
    this.#windows.set((this.#newest = key), window);
    this.#unsaved.add(key);
    window.messages.push([time, text]);
    window.bytes += text.length;
    this.#bytes += text.length;
    while (window.messages.length > this.limits.messages || window.bytes > MAX_WINDOW_BYTES)
      this.#shift(key, window);
    while (this.#bytes > this.limits.max_bytes || this.#windows.size > MAX_WINDOWS) {
      this.#remove(this.#windows.keys().next().value!);
    }
  }

  read(key: string, now: number): string[] {
    return (this.#windows.get(key)?.messages ?? []).flatMap(([time, text]) =>
      time >= now - this.maxAgeMs ? [text] : [],
    );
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
      for (const [time, text] of ((await this.saved.get(key)) ?? []) as Kept[]) this.add(key, text, time);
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
    await this.saved.set(INDEX_KEY, [...this.#windows.keys()]);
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
