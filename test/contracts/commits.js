export const NO_TRIM = { seq: 0, time: 0 };
export const EVERYTHING = { from: -1e15, to: 1e15, state: 'all', order: 'asc', limit: 1000 };

/** Plays the one writer of a stream, and keeps in plain collections what the store should then hold. */
export class StreamWriter {
  seq = 0;
  /** The `StoredEntry` of each id. */
  held = new Map();
  #changes = [];

  constructor(store, name, epoch = store.epoch) {
    Object.assign(this, { store, name, epoch });
  }

  /** Adds an entry, or alters the one with that id. */
  put(id, { request, ...fields } = {}) {
    const version = (this.held.get(id)?.entry.version ?? 0) + 1;
    const defaults = { state: 'published', ucwid: 'ada', start_time: 0, created: 0, updated: 0 };
    const entry = { id, ...defaults, version, data: { text: `${id} v${version}` }, ...fields };
    const { arrival, seq } = this.#stage({ op: version > 1 ? 'altered' : entry.state, entry, request });
    this.held.set(id, { entry, arrival, seq });
    return this;
  }

  erase(id) {
    this.#stage({ op: 'dropped', entry: { ...this.held.get(id).entry, data: {} }, erased: true });
    this.held.delete(id);
    return this;
  }

  /** Commits what `put` and `erase` have staged. `fields` override those of the commit. */
  commit(fields) {
    const changes = this.#changes.splice(0);
    const head = { stream: this.name, epoch: this.epoch, after: this.seq - changes.length };
    return this.store.commit({ ...head, changes, counts: [], records: [], trim: NO_TRIM, ...fields });
  }

  #stage(change) {
    const old = this.held.get(change.entry.id);
    const seq = ++this.seq;
    this.#changes.push({
      ...change,
      seq,
      topic: 'add-data',
      was: old?.entry.state ?? null,
      json: JSON.stringify(change.entry),
      arrival: old?.arrival ?? seq,
      previous: old ? { start_time: old.entry.start_time, seq: old.seq } : null,
    });
    return this.#changes.at(-1);
  }
}

/** Follows a read to its end. `read` is given the last item so far. */
export async function allPages(read, limit) {
  const all = [];
  for (;;) {
    const { items, more } = await read(all.at(-1));
    if (items.length > limit) throw new Error(`a page of ${items.length} exceeds the limit of ${limit}`);
    if (items.length === 0 && (more || all.length > 0)) throw new Error('`more` led to an empty page');
    all.push(...items);
    if (!more) return all;
  }
}

export function wholeRange(store, stream, query = EVERYTHING) {
  const behind = (last) => (last ? [last.entry.start_time, last.arrival] : query.after);
  return allPages((last) => store.range(stream, { ...query, after: behind(last) }), query.limit);
}

export function wholeLog(store, stream, limit = 1000) {
  return allPages((last) => store.changes(stream, last?.seq ?? 0, limit), limit);
}

/** As `[key, bytes]`, with the bytes in a plain array. */
export async function wholeRecords(store, stream, from = '', to = '\u{10ffff}', limit = 1000) {
  const read = (last) => store.records(stream, last ? `${last[0]}\x01` : from, to, limit);
  return (await allPages(read, limit)).map(([key, value]) => [key, [...value]]);
}

export const seqsOf = (changes) => changes.map(({ seq }) => seq);
