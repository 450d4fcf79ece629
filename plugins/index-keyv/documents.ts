import { randomUUID } from 'node:crypto';
import type { Values } from './connection.js';

/** Month documents, and the lists that lead to them. A list never names a key that is not there. */
export class Documents {
  constructor(
    private readonly values: Values,
    private readonly publisher: string,
  ) {}

  /** Names the store's content. A store that has been emptied gets a new id. */
  async identify(): Promise<string> {
    let mark = (await this.values.get('publisher')) as { name: string; id: string } | undefined;
    if (!mark) await this.values.set('publisher', (mark = { name: this.publisher, id: randomUUID() }));
    if (mark.name === this.publisher) return mark.id;
    throw new Error(
      `The namespace belongs to the publisher "${mark.name}". Choose another, or delete its key "publisher".`,
    );
  }

  async put(stream: string, month: string, document: unknown): Promise<void> {
    await this.values.set(`month/${stream}/${month}`, document);
    await this.#enter(`months/${stream}`, month);
    await this.#enter('streams', stream);
  }

  async remove(stream: string, month: string): Promise<void> {
    const left = (await this.#list(`months/${stream}`)).filter((other) => other !== month);
    if (left.length === 0)
      await this.#save(
        'streams',
        (await this.#list('streams')).filter((other) => other !== stream),
      );
    await this.#save(`months/${stream}`, left);
    await this.values.delete(`month/${stream}/${month}`);
  }

  async removeStream(stream: string): Promise<void> {
    for (const month of await this.#list(`months/${stream}`)) await this.remove(stream, month);
  }

  async held(): Promise<Map<string, string[]>> {
    const held = new Map<string, string[]>();
    for (const stream of await this.#list('streams')) held.set(stream, await this.#list(`months/${stream}`));
    return held;
  }

  async #list(key: string): Promise<string[]> {
    return ((await this.values.get(key)) as string[] | undefined) ?? [];
  }

  async #enter(key: string, item: string): Promise<void> {
    const list = await this.#list(key);
    if (!list.includes(item)) await this.#save(key, [...list, item].sort());
  }

  #save(key: string, list: string[]): Promise<unknown> {
    return list.length > 0 ? this.values.set(key, list) : this.values.delete(key);
  }
}
