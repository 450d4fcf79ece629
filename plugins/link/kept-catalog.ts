import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Catalog, type PluginContext, replaceFile } from '../../core/index.js';
import { Claims } from './claims.js';
import type { LinkConfig } from './config.js';
import type { News } from './protocol.js';

const FILE = 'link-catalog.json';

interface KeptStorage {
  id: string;
  catalog: Catalog;
  /** The relay does not know it, as when the relay's data folder is new. */
  missing?: true;
}

/** An index's copy of the relay's directory. It outlasts a restart, and a relay that has lost its own. */
export class KeptCatalog {
  readonly #file: string;
  #storages: KeptStorage[] = [];
  #claims = new Claims<KeptStorage>([]);
  #saving = Promise.resolve();

  constructor(private readonly context: PluginContext<LinkConfig>) {
    this.#file = join(context.settings.data_dir, FILE);
    try {
      if (existsSync(this.#file)) this.#take(JSON.parse(readFileSync(this.#file, 'utf8')));
    } catch (error) {
      context.log.warn({ err: error }, `${FILE} cannot be read, so searches wait for the relay`);
    }
    context.onClose(() => this.#saving);
  }

  get catalog(): Catalog {
    return this.#claims.catalog;
  }

  isOutOfReach(stream: string): boolean {
    return this.#claims.ownerOf(stream)?.missing ?? false;
  }

  /** A storage keeps its names until another claims them or an admin forgets it. Resolves once that is on disk. */
  revise({ storages, forgotten }: NonNullable<News['directory']>): Promise<void> {
    const accounted = new Set([...storages.map(({ id }) => id), ...forgotten]);
    const claimed = new Claims(storages).byName;
    const missing = this.#storages.flatMap(({ id, catalog }): KeptStorage[] => {
      const streams = catalog.streams.filter(({ name }) => !claimed.has(name));
      if (accounted.has(id) || streams.length === 0) return [];
      return [{ id, catalog: { ...catalog, streams }, missing: true }];
    });
    this.#take([...storages, ...missing]);
    return (this.#saving = this.#saving
      .then(() => replaceFile(this.#file, JSON.stringify(this.#storages)))
      .catch((error) => this.context.log.error({ err: error }, `${FILE} could not be written`)));
  }

  #take(storages: KeptStorage[]): void {
    this.#claims = new Claims(storages);
    this.#storages = storages;
  }
}
