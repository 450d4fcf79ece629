export const PAGE = 20;

/** A ranked first page and a count, from a plain FTS5 table. */
export function bareSearch(db) {
  const page = db.prepare(
    `SELECT rowid, text FROM messages WHERE messages MATCH ? ORDER BY rank LIMIT ${PAGE}`,
  );
  const count = db.prepare('SELECT count(*) FROM messages WHERE messages MATCH ?').pluck();
  return (word) => ({ total: count.get(word), hits: page.all(word) });
}
