import { type Catalog, matchStream } from '../../core/index.js';

/** The catalogs of several storages as one, and whose each name is. */
export class Claims<Owner extends { catalog: Catalog }> {
  readonly catalog: Catalog;
  /** Streams and templates. */
  readonly byName: Map<string, Owner>;
  readonly #templates: Map<string, Owner>;

  constructor(owners: Owner[]) {
    const claims = owners.flatMap((owner) => owner.catalog.streams.map(({ name }) => [name, owner] as const));
    this.byName = new Map(claims);
    this.#templates = new Map(claims.filter(([name]) => name.endsWith('*')));
    this.catalog = {
      streams: owners.flatMap(({ catalog }) => catalog.streams),
      topics: [...new Set(owners.flatMap(({ catalog }) => catalog.topics))],
      ...(owners.length === 0 && { incomplete: true }),
    };
  }

  /** By the exact name, else by the longest template. A new template belongs with one that it narrows. */
  ownerOf(name: string): Owner | undefined {
    return this.byName.get(name) ?? matchStream(this.#templates, name.replace(/\*$/, ''));
  }
}
