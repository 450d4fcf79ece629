export const MIGRATIONS = [
  `
  -- erased is 1 when content has been deleted since the file was last rewritten.
  CREATE TABLE store (epoch TEXT NOT NULL, erased INTEGER NOT NULL);
  INSERT INTO store VALUES (lower(hex(randomblob(8))), 0);

  -- A row without a name is a removed stream whose data is still being purged.
  CREATE TABLE streams (
    id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT UNIQUE, epoch TEXT NOT NULL, seq INTEGER NOT NULL, meta TEXT
  );

  -- Clustered by time, so a day is one stretch of the file and a new entry is an append.
  CREATE TABLE entries (
    stream INTEGER NOT NULL, start_time INTEGER NOT NULL, arrival INTEGER NOT NULL,
    id TEXT NOT NULL, seq INTEGER NOT NULL, proposer TEXT, end_time INTEGER, span INTEGER, entry TEXT NOT NULL,
    PRIMARY KEY (stream, start_time, arrival)
  ) WITHOUT ROWID;
  CREATE UNIQUE INDEX entries_by_id ON entries (stream, id);
  CREATE INDEX entries_proposed ON entries (stream, start_time, arrival, proposer) WHERE proposer IS NOT NULL;
  CREATE INDEX entries_by_span ON entries (stream, span, start_time, end_time) WHERE span IS NOT NULL;

  -- position is stream << 40 | seq. previous chains an entry's changes, so that erasing needs no index.
  CREATE TABLE changes (
    position INTEGER PRIMARY KEY, op TEXT NOT NULL, topic TEXT NOT NULL, was TEXT, erased INTEGER NOT NULL,
    previous INTEGER, request TEXT, time INTEGER NOT NULL, entry TEXT NOT NULL, detail TEXT, payload BLOB,
    moved_from INTEGER
  );
  CREATE UNIQUE INDEX changes_by_request ON changes (request) WHERE request IS NOT NULL;

  CREATE TABLE days (
    stream INTEGER NOT NULL, date TEXT NOT NULL, count INTEGER NOT NULL, PRIMARY KEY (stream, date)
  ) WITHOUT ROWID;

  -- record-writes.ts says why there are two tables of keys.
  CREATE TABLE record_values (id INTEGER PRIMARY KEY, value BLOB NOT NULL);
  CREATE TABLE record_keys (
    stream INTEGER NOT NULL, key TEXT NOT NULL, value_id INTEGER NOT NULL, PRIMARY KEY (stream, key)
  ) WITHOUT ROWID;
  CREATE TABLE fresh_keys (
    stream INTEGER NOT NULL, key TEXT NOT NULL, value_id INTEGER NOT NULL, PRIMARY KEY (stream, key)
  ) WITHOUT ROWID;
  CREATE VIEW all_keys AS SELECT * FROM record_keys UNION ALL SELECT * FROM fresh_keys;
  CREATE VIEW records AS
    SELECT stream, key, (SELECT value FROM record_values WHERE id = value_id) AS value FROM all_keys
  `,
];

/** SQL for the key of a change. It needs 64 bits, so JavaScript never computes it. */
export function position(stream: string, seq: string): string {
  return `((${stream} << 40) | ${seq})`;
}

export const LAST_SEQ = 2 ** 40 - 1;

/**
 * Entries with an end are indexed by a bound on their length: the least of these that is not shorter. To find
 * the ones that reach into a range, each class is searched only as far back as its bound, so one very long
 * entry does not slow the search for the short ones.
 */
export const SPANS = Array.from({ length: 12 }, (_, power) => 60_000 * 8 ** power);

export function spanOf(length: number): number {
  return SPANS.find((span) => span >= length)!;
}
