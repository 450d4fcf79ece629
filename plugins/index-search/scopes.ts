import {
  type Bus,
  Calendar,
  type Catalog,
  hasRole,
  type Identity,
  matchStream,
  requireRole,
  type Role,
  type SearchQuery,
  type StreamPolicy,
  TmdError,
} from '../../core/index.js';
import type { IndexedStream, Scope } from './messages.js';

/** The ids of streams, by their zone. */
type Zones = Map<string, number[]>;

/** Which of the indexed streams a query may look at. Access is read from the catalog of the moment. */
export class Scopes {
  readonly #streams = new Map<string, IndexedStream>();
  /** Good until the catalog or the streams change. */
  readonly #readable = new Map<Role, Zones>();
  #catalog: Catalog | undefined;
  #policies = new Map<string, StreamPolicy>();
  /** Ids are never used again, so a write that was under way cannot bring back a stream that was removed. */
  readonly #removed = new Set<number>();

  constructor(private readonly bus: Bus) {}

  has(name: string): boolean {
    return this.#streams.has(name);
  }

  replace(streams: IndexedStream[]): void {
    for (const collection of [this.#streams, this.#readable, this.#removed]) collection.clear();
    for (const stream of streams) this.note(stream);
  }

  note(stream: IndexedStream): void {
    const known = this.#streams.get(stream.name);
    if (known?.id === stream.id && known.zone === stream.zone) return;
    this.#streams.set(stream.name, stream);
    this.#readable.clear();
  }

  /** Until it is reset, so that its entries never come under the access of a new stream of the same name. */
  hide(name: string): void {
    const known = this.#streams.get(name);
    if (known) this.#removed.add(known.id);
    this.#readable.clear();
  }

  forget(name: string): void {
    const known = this.#streams.get(name);
    if (known) this.#removed.delete(known.id);
    this.#streams.delete(name);
    this.#readable.clear();
  }

  /** One scope for each range of time that `from` and `to` mean in the streams' zones. */
  of(who: Identity, { stream, from, to }: SearchQuery): Scope[] {
    this.#follow(this.bus.catalog());
    const zones = stream === undefined ? this.#all(who) : this.#one(who, stream);
    const rangeIn = (zone: string): Omit<Scope, 'streams'> => ({
      from: from === undefined ? undefined : Calendar.of(zone).parse(from, 'from'),
      to: to === undefined ? undefined : Calendar.of(zone).parse(to, 'to'),
    });
    // A time that cannot be read is refused even when there is nothing to search.
    if (zones.size === 0) rangeIn('UTC');
    const byRange = new Map<string, Scope>();
    for (const [zone, ids] of zones) {
      const range = rangeIn(zone);
      const key = `${range.from} ${range.to}`;
      byRange.set(key, { ...range, streams: ids.concat(byRange.get(key)?.streams ?? []) });
    }
    return [...byRange.values()];
  }

  #follow(catalog: Catalog): void {
    if (catalog === this.#catalog) return;
    this.#catalog = catalog;
    this.#policies = new Map(catalog.streams.map((policy) => [policy.name, policy]));
    this.#readable.clear();
  }

  #one(who: Identity, name: string): Zones {
    const policy = matchStream(this.#policies, name);
    if (!policy && this.#catalog!.incomplete)
      throw new TmdError(
        'UNAVAILABLE',
        'The search index has not heard from storage yet. Try again shortly.',
      );
    if (!policy) throw new TmdError('NOT_FOUND', `There is no stream ${JSON.stringify(name)}.`);
    requireRole(who, policy.access.read, `read "${name}"`);
    const known = this.#streams.get(name);
    return new Map(known && !this.#removed.has(known.id) ? [[known.zone, [known.id]]] : []);
  }

  #all(who: Identity): Zones {
    let zones = this.#readable.get(who.role);
    if (zones) return zones;
    this.#readable.set(who.role, (zones = new Map()));
    for (const { id, name, zone } of this.#streams.values()) {
      const policy = matchStream(this.#policies, name);
      if (!policy || !hasRole(who, policy.access.read) || this.#removed.has(id)) continue;
      if (!zones.has(zone)) zones.set(zone, []);
      zones.get(zone)!.push(id);
    }
    return zones;
  }
}
