import { type Catalog, matchStream, shardOf, SHARDS, type StreamPolicy } from '../../core/index.js';
import type { KnownStorage } from './known.js';

/** The catalogs of all storages as one, and who serves each stream, at one moment. */
export class Owners {
  readonly catalog: Catalog;
  /** Names that two storages with stores of their own both define. Neither is used, or the data would be split. */
  readonly disputed = new Set<string>();
  readonly #byShard = new Map<number, { token: number; storage: KnownStorage }>();
  readonly #byName = new Map<string, { policy: StreamPolicy; storage: KnownStorage }>();
  readonly #namesOf = new Map<KnownStorage, Set<string>>();
  readonly #isShared: boolean;

  constructor(readonly storages: KnownStorage[]) {
    this.#isShared = storages.some(({ catalog }) => catalog.shards);
    for (const storage of storages) {
      this.#namesOf.set(storage, new Set(storage.catalog.streams.map(({ name }) => name)));
      for (const [shard, token] of storage.catalog.shards ?? [])
        if (token > (this.#byShard.get(shard)?.token ?? -1)) this.#byShard.set(shard, { token, storage });
    }
    for (const storage of storages)
      for (const policy of storage.catalog.streams) this.#claim(storage, policy);
    this.catalog = {
      streams: [...this.#byName.values()].map(({ policy }) => policy),
      topics: [...new Set(storages.flatMap(({ catalog }) => catalog.topics))],
      ...(storages.length === 0 && { incomplete: true }),
    };
  }

  /** The storages that together serve every stream. Undefined while some stream has none. */
  get whole(): KnownStorage[] | undefined {
    const { storages } = this;
    if (storages.length === 0 || storages.some(({ id }) => !id) || this.disputed.size > 0) return undefined;
    if (this.#isShared && this.#byShard.size < SHARDS) return undefined;
    const leasing = new Set([...this.#byShard.values()].map(({ storage }) => storage));
    return storages.filter((storage) => !storage.catalog.shards || leasing.has(storage));
  }

  /** The id of the process to call, if it is running. */
  of(stream: string): string | undefined {
    const claim = this.#claimOn(stream);
    if (claim && this.disputed.has(claim.policy.name)) return undefined;
    if (claim && !claim.storage.catalog.shards) return claim.storage.id;
    // A name that nobody has is refused, or defined, by the same storage whoever asks.
    if (!this.#isShared)
      return this.storages.toSorted((a, b) => (a.home < b.home ? -1 : 1)).find(({ id }) => id)?.id;
    const owner = this.#byShard.get(shardOf(stream))?.storage;
    // The owner may not have read a template that another process has only just defined.
    return owner && (!claim || this.#namesOf.get(owner)!.has(claim.policy.name)) ? owner.id : undefined;
  }

  /** Whether some shard has a new lease. */
  hasMovedSince(before: Owners): boolean {
    return [...this.#byShard].some(([shard, { token }]) => before.#byShard.get(shard)?.token !== token);
  }

  isDisputed(stream: string): boolean {
    return this.disputed.has(this.#claimOn(stream)?.policy.name ?? '');
  }

  /** A new template belongs with one that it narrows. */
  #claimOn(name: string): { policy: StreamPolicy; storage: KnownStorage } | undefined {
    return this.#byName.get(name) ?? matchStream(this.#byName, name.replace(/\*$/, ''));
  }

  #claim(storage: KnownStorage, policy: StreamPolicy): void {
    const { name } = policy;
    const { shards } = storage.catalog;
    // A definition is changed by the owner of its name, so the others' copies may be out of date.
    if (shards && (this.#byShard.get(shardOf(name))?.storage ?? storage) !== storage) return;
    const rival = this.#byName.get(name)?.storage;
    if (!rival) this.#byName.set(name, { policy, storage });
    else if (storage.id && !(shards && rival.catalog.shards)) this.disputed.add(name);
  }
}
