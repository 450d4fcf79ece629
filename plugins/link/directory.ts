import type { Database } from 'better-sqlite3';
import { type Catalog, TmdError } from '../../core/index.js';
import { Claims } from './claims.js';
import type { Peer } from './peer.js';
import type { Hello } from './protocol.js';

const MAX_STORAGES = 256;
const MAX_FORGOTTEN = 1024;
const NAMED_CLASHES = 10;

export interface KnownStorage extends Pick<Hello, 'id' | 'label' | 'offers' | 'catalog'> {
  /** Undefined while it is away. */
  peer?: Peer;
}

/** Every storage that has connected, and which streams it owns. It outlasts a restart of either side. */
export class Directory {
  /** In the order of their first connection. */
  readonly storages = new Map<string, KnownStorage>();
  #claims!: Claims<KnownStorage>;

  constructor(private readonly db: Database) {
    const rows = db
      .prepare<[], string[]>('SELECT id, label, offers, catalog FROM storages ORDER BY position')
      .raw();
    for (const [id, label, offers, catalog] of rows.all() as [string, string, string, string][])
      this.storages.set(id, { id, label, offers: JSON.parse(offers), catalog: JSON.parse(catalog) });
    this.#index();
  }

  get catalog(): Catalog {
    return this.#claims.catalog;
  }

  /** The ids of the storages that are gone for good. An index may still have their streams. */
  get forgotten(): string[] {
    return this.db.prepare<[], string>('SELECT id FROM forgotten').pluck().all();
  }

  /** Whether there is a storage, and each one is connected. */
  get isWhole(): boolean {
    return this.storages.size > 0 && [...this.storages.values()].every(({ peer }) => peer);
  }

  ownerOf(name: string): KnownStorage | undefined {
    return this.#claims.ownerOf(name);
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
  record({ id, label, offers, catalog }: Omit<KnownStorage, 'peer'>): KnownStorage {
    const known = this.storages.get(id);
    if (!known && this.storages.size >= MAX_STORAGES)
      throw new TmdError('TOO_LARGE', `The relay knows ${MAX_STORAGES} storage processes already.`);
    const clashes = catalog.streams.filter(({ name }) => (this.#claims.byName.get(name)?.id ?? id) !== id);
    if (clashes.length > 0) {
      const owner = this.#claims.byName.get(clashes[0]!.name)!;
      const names = clashes
        .filter(({ name }) => this.#claims.byName.get(name) === owner)
        .slice(0, NAMED_CLASHES);
      throw new TmdError(
        'CONFLICT',
        `The storage at ${owner.label} owns ${names.map(({ name }) => `"${name}"`).join(', ')} already. Give each stream to one storage. If that one is gone for good, send the relay DELETE /v1/link/storages/${owner.id} as admin.`,
      );
    }
    const sql = `INSERT INTO storages (id, label, offers, catalog) VALUES (?, ?, ?, ?) ON CONFLICT (id) DO UPDATE
      SET label = excluded.label, offers = excluded.offers, catalog = excluded.catalog
      WHERE label <> excluded.label OR offers <> excluded.offers OR catalog <> excluded.catalog`;
    this.db.prepare(sql).run(id, label, JSON.stringify(offers), JSON.stringify(catalog));
    const storage = Object.assign(known ?? { id }, { label, offers, catalog });
    this.storages.set(id, storage);
    this.#index();
    return storage;
  }

  forget(id: string): void {
    const storage = this.storages.get(id);
    if (!storage) throw new TmdError('NOT_FOUND', 'The relay knows no storage with that id.');
    if (storage.peer) throw new TmdError('CONFLICT', 'That storage is connected. Stop it first.');
    const { db } = this;
    db.transaction(() => {
      db.prepare('DELETE FROM storages WHERE id = ?').run(id);
      const { lastInsertRowid } = db.prepare('REPLACE INTO forgotten (id) VALUES (?)').run(id);
      db.prepare('DELETE FROM forgotten WHERE position <= ?').run(Number(lastInsertRowid) - MAX_FORGOTTEN);
    })();
    this.storages.delete(id);
    this.#index();
  }

  #index(): void {
    this.#claims = new Claims([...this.storages.values()]);
  }
}
