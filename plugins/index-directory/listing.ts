import { randomUUID } from 'node:crypto';
import { type Folder, headOf } from './folder.js';
import { monthFile, prefixOf } from './names.js';

const FILE = 'index.json';

interface Content {
  publisher: string;
  id: string;
  streams: { name: string; prefix: string; months: string[] }[];
}

function parse(text = ''): Content | undefined {
  try {
    const content: Content = JSON.parse(text);
    return content.streams.every(({ name, months }) => name && Array.isArray(months)) ? content : undefined;
  } catch {
    return undefined;
  }
}

/** `index.json`: the streams and their months. It never lists a month whose file is not there. */
export class Listing {
  #id = '';
  #months = new Map<string, string[]>();

  constructor(
    private readonly folder: Folder,
    private readonly publisher: string,
  ) {}

  /** Resolves to the id of the folder's content, which is a new one if somebody has taken files away. */
  async verify(): Promise<string> {
    const { folder } = this;
    const found = parse(await folder.read(FILE));
    if (found && found.publisher !== this.publisher) {
      throw new Error(
        `${folder.root} belongs to the publisher "${found.publisher}". Choose another path, or delete its ${FILE}.`,
      );
    }
    let isWhole = await folder.prepare();
    const files = new Set(await folder.list(['months']));
    this.#months = new Map();
    for (const { name, months } of found?.streams ?? []) {
      const kept = months.filter((month) => files.has(monthFile(name, month)));
      isWhole &&= kept.length === months.length;
      if (kept.length > 0) this.#months.set(name, kept);
    }
    this.#id = found && isWhole ? found.id : randomUUID();
    if (this.#id !== found?.id) await this.#save(this.#months);
    return this.#id;
  }

  monthsOf(stream: string): string[] {
    return this.#months.get(stream) ?? [];
  }

  async note(stream: string, month: string, isThere: boolean): Promise<void> {
    const before = this.monthsOf(stream);
    if (before.includes(month) === isThere) return;
    const months = isThere ? [...before, month].sort() : before.filter((other) => other !== month);
    const all = new Map(this.#months).set(stream, months);
    if (months.length === 0) all.delete(stream);
    await this.#save(all);
  }

  async #save(all: Map<string, string[]>): Promise<void> {
    const streams = [...all.keys()]
      .sort()
      .map((name) => ({ name, prefix: prefixOf(name), months: all.get(name)! }));
    const content: Content = { publisher: this.publisher, id: this.#id, streams };
    await this.folder.write(FILE, JSON.stringify({ ...headOf(FILE), ...content }));
    this.#months = all;
  }
}
