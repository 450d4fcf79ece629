import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type PluginContext, StartError } from '../../core/index.js';
import type { Member } from './roster.js';

/** A storage that is not running has no `id`. */
export type KnownStorage = Required<Pick<Member, 'home' | 'label' | 'catalog'>> & Partial<Member>;

/**
 * The storages that this process has heard of, kept on disk. While one is away, its streams are unavailable and not
 * unknown, and their access rules still hold.
 */
export class KnownStorages {
  readonly #file: string;
  #all: KnownStorage[] = [];
  #saved = '[]';

  constructor(
    folder: string,
    private readonly log: PluginContext['log'],
  ) {
    this.#file = join(folder, 'nats-storages.json');
    if (!existsSync(this.#file)) return;
    try {
      this.#all = [...JSON.parse((this.#saved = readFileSync(this.#file, 'utf8')))];
    } catch {
      throw new StartError(`${this.#file} cannot be read. Remove it, and it is made anew.`);
    }
  }

  /** Returns the running storages, then those that are missed. */
  update(members: Member[]): KnownStorage[] {
    const running = members.filter((member) => member.catalog) as KnownStorage[];
    const served = new Set(running.flatMap(({ catalog }) => catalog.streams.map(({ name }) => name)));
    const shared = [...running, ...this.#all].find(({ catalog }) => catalog.shards);
    const missed = this.#all.filter((storage) => {
      if (running.some(({ home }) => home === storage.home)) return false;
      // The processes on a shared store stand in for each other.
      if (storage.catalog.shards) return storage === shared;
      return storage.catalog.streams.some(({ name }) => !served.has(name));
    });
    this.#all = [...running, ...missed].map(({ home, label, catalog }) => ({
      home,
      label,
      catalog: { ...catalog, shards: catalog.shards && [] },
    }));
    this.#save();
    return [...running, ...this.#all.slice(running.length)];
  }

  forget(home: string): void {
    this.#all = this.#all.filter((storage) => storage.home !== home);
  }

  #save(): void {
    const text = JSON.stringify(this.#all);
    if (text === this.#saved) return;
    try {
      writeFileSync(`${this.#file}.new`, text, { flush: true });
      renameSync(`${this.#file}.new`, this.#file);
      this.#saved = text;
    } catch (error) {
      this.log.error({ err: error }, 'the list of storages could not be saved');
    }
  }
}
