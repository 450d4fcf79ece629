import type { ClientEvents } from './types.js';

/** The one way by which the client calls the application, so that no throw there can upset it. */
export class Events {
  readonly #listeners = new Set<{ name: keyof ClientEvents; listener: (value: never) => unknown }>();

  on<Name extends keyof ClientEvents>(name: Name, listener: (value: ClientEvents[Name]) => void): () => void {
    const item = { name, listener };
    this.#listeners.add(item);
    return () => void this.#listeners.delete(item);
  }

  emit<Name extends keyof ClientEvents>(name: Name, value: ClientEvents[Name]): void {
    const items = [...this.#listeners].filter((item) => item.name === name);
    if (name === 'error' && items.length === 0) console.error(value);
    for (const { listener } of items)
      this.guard(() => listener(value as never), name === 'error' ? console.error : undefined);
  }

  guard(callback: () => unknown, report = (error: unknown): void => this.report(error)): void {
    try {
      const result = callback();
      if (result instanceof Promise) result.catch(report);
    } catch (error) {
      report(error);
    }
  }

  report(error: unknown): void {
    this.emit('error', error instanceof Error ? error : new Error(String(error)));
  }
}
