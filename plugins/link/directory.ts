import type { Database } from 'better-sqlite3';
import { type Catalog, matchStream, TmdError } from '../../core/index.js';
import type { Peer } from './peer.js';
import type { Hello } from './protocol.js';

const MAX_STORAGES = 256;
const NAMED_CLASHES = 10;

export interface KnownStorage extends Pick<Hello, 'id' | 'label' | 'catalog'> {
  /** Undefined while it is away. */
  peer?: Peer;
}

/** Every storage that has connected, and which streams it owns. It outlasts a restart of either side. */
export class Directory {
  /** In the order of their first connection. */
  readonly storages = new Map<string, KnownStorage>();
  catalog!: Catalog;
  #owners = new Map<string, KnownStorage>();
  #templates = new Map<string, KnownStorage>();

  constructor(private readonly db: Database) {
    const rows = db.prepare<[], string[]>('SELECT id, label, catalog FROM storages ORDER BY position').raw();
    for (const [id, label, catalog] of rows.all() as [string, string, string][])
      this.storages.set(id, { id, label, catalog: JSON.parse(catalog) });
    this.#index();
  }

  /** Whether there is a storage, and each one is connected. */
  get isWhole(): boolean {
    return this.storages.size > 0 && [...this.storages.values()].every(({ peer }) => peer);
  }

  /** By the exact name, else by the longest template. A new template belongs with one that it narrows. */
  ownerOf(name: string): KnownStorage | undefined {
    return this.#owners.get(name) ?? matchStream(this.#templates, name.replace(/\*$/, ''));
  }

  /** Why a call cannot be made now. */
  absence(stream: string): TmdError {
    if (this.storages.size === 0)
      return new TmdError('UNAVAILABLE', 'Storage has not connected to this relay yet.');
    if (this.ownerOf(stream))
      return new TmdError('UNAVAILABLE', `The storage of "${stream}" is away. Try again shortly.`);
    return new TmdError('NOT_FOUND', `There is no stream ${JSON.stringify(stream)}.`);
  }

  /**
   * Takes a storage's catalog, or throws. A storage that is away keeps its names: otherwise a stray process
   * could take a stream over during a restart, and its data would be split.
   */
  record(id: string, label: string, catalog: Catalog): KnownStorage {
    const known = this.storages.get(id);
    if (!known && this.storages.size >= MAX_STORAGES)
      throw new TmdError('TOO_LARGE', `The relay knows ${MAX_STORAGES} storage processes already.`);
    const clashes = catalog.streams.filter(({ name }) => (this.#owners.get(name)?.id ?? id) !== id);
    if (clashes.length > 0) {
      const owner = this.#owners.get(clashes[0]!.name)!;
      const names = clashes.filter(({ name }) => this.#owners.get(name) === owner).slice(0, NAMED_CLASHES);
      throw new TmdError(
        'CONFLICT',
        `The storage at ${owner.label} owns ${names.map(({ name }) => `"${name}"`).join(', ')} already. Give each stream to one storage. If that one is gone for good, send the relay DELETE /v1/link/storages/${owner.id} as admin.`,
      );
    }
    const sql = `INSERT INTO storages (id, label, catalog) VALUES (?, ?, ?) ON CONFLICT (id) DO UPDATE
      SET label = excluded.label, catalog = excluded.catalog
      WHERE label <> excluded.label OR catalog <> excluded.catalog`;
    this.db.prepare(sql).run(id, label, JSON.stringify(catalog));
    const storage = Object.assign(known ?? { id }, { label, catalog });
    this.storages.set(id, storage);
    this.#index();
    return storage;
  }

  forget(id: string): void {
    const storage = this.storages.get(id);
    if (!storage) throw new TmdError('NOT_FOUND', 'The relay knows no storage with that id.');
    if (storage.peer) throw new TmdError('CONFLICT', 'That storage is connected. Stop it first.');
    this.db.prepare('DELETE FROM storages WHERE id = ?').run(id);
    this.storages.delete(id);
    this.#index();
  }

  #index(): void {
    const all = [...this.storages.values()];
    const claims = all.flatMap((owner) => owner.catalog.streams.map(({ name }) => [name, owner] as const));
    this.#owners = new Map(claims);
    this.#templates = new Map(claims.filter(([name]) => name.endsWith('*')));
    this.catalog = {
      streams: all.flatMap(({ catalog }) => catalog.streams),
      topics: [...new Set(all.flatMap(({ catalog }) => catalog.topics))],
      ...(all.length === 0 && { incomplete: true }),
    };
  }
}
