import { type Call, hasRole, TmdError } from '../../core/index.js';
import type { Directory } from './directory.js';
import type { Indexes } from './indexes.js';
import type { OwnOffers } from './own-offers.js';

/** Takes an offered operation to the processes that offer it. An answer is whole, or it is `UNAVAILABLE`. */
export class Offered {
  constructor(
    private readonly directory: Directory,
    private readonly indexes: Indexes,
    private readonly own: OwnOffers,
  ) {}

  gather(call: Call): Promise<unknown[]> {
    return call.op === 'search' ? this.#search(call as Call<'search'>) : this.#askAll(call);
  }

  async #askAll(call: Call): Promise<unknown[]> {
    const storages = offering(this.directory.storages.values(), call);
    const indexes = offering(this.indexes.known.values(), call);
    this.#requireStorage();
    for (const storage of storages) if (!storage.peer) throw away(call, 'storage', storage);
    for (const index of indexes) if (!index.feed) throw away(call, 'index', index);
    const [own, ...others] = await Promise.all([
      this.own.gather(call),
      ...storages.map(({ peer }) => peer!.call(call)),
      ...indexes.map(({ feed }) => feed!.ask(call)),
    ]);
    return [...own, ...others];
  }

  /** The index that the relay has known longest comes first, so that the pages of one search come from one index. */
  async #search(call: Call<'search'>): Promise<unknown[]> {
    if (this.own.names.includes(call.op)) return this.own.gather(call);
    const indexes = offering(this.indexes.known.values(), call);
    for (const index of indexes) {
      try {
        if (index.feed) return [await index.feed.ask(call)];
      } catch (error) {
        if (!TmdError.is(error, 'UNAVAILABLE')) throw error;
      }
    }
    this.#requireStorage();
    const { stream } = call.args;
    const owner = stream === undefined ? undefined : this.directory.ownerOf(stream);
    if (stream !== undefined && !owner) throw this.directory.absence(stream);
    const concerned = owner ? [owner] : [...this.directory.storages.values()];
    const storages = offering(concerned, call);
    // Only an index process can search a storage that has no index of its own.
    if (indexes[0] && storages.length < concerned.length) throw away(call, 'index', indexes[0]);
    for (const storage of storages) if (!storage.peer) throw away(call, 'storage', storage);
    return Promise.all(storages.map(({ peer }) => peer!.call(call)));
  }

  #requireStorage(): void {
    if (this.directory.storages.size === 0) throw this.directory.absence('');
  }
}

function offering<Process extends { offers: string[] }>(
  processes: Iterable<Process>,
  { op }: Call,
): Process[] {
  return [...processes].filter(({ offers }) => offers.includes(op));
}

/** A label names a host and a folder, so only admins see it. */
function away(
  { who }: Call,
  role: 'storage' | 'index',
  { id, label }: { id: string; label: string },
): TmdError {
  const route = `/v1/link/${role === 'index' ? 'indexes' : 'storages'}/${id}`;
  return new TmdError(
    'UNAVAILABLE',
    hasRole(who, 'admin')
      ? `The ${role} at ${label} is away. Try again shortly, or if it is gone for good, send DELETE ${route}.`
      : `The ${role} is away. Try again shortly.`,
  );
}
