import { SHARDS } from '../../core/index.js';

/** Entries that will expire go round a ring of partitions, by start. Partition 0 holds the rest. */
export const RING = 12;
export const PART_MS = 30 * 86_400_000;

/** A row of an index holds about 2,700 bytes, and ids and keys may be longer. */
export const INDEXED_BYTES = 2400;
export const INDEXED_CHARS = INDEXED_BYTES / 4;

const partitions = Array.from(
  { length: RING + 1 },
  (_, part) => `CREATE TABLE entries_${part} PARTITION OF entries FOR VALUES IN (${part});`,
);

/**
 * JSON is text, because jsonb reorders keys and refuses \u0000 and lone surrogates. For the same reason `id`,
 * `proposer` and `request` hold JSON strings. Each index of `entries` and `changes` has a condition that only its
 * own queries state, so the planner cannot take the wrong one, whatever its statistics say.
 */
export const TABLES = `
  -- revision grows whenever a stream is defined or removed.
  CREATE TABLE store (format int NOT NULL, epoch text NOT NULL, revision bigint NOT NULL);
  INSERT INTO store VALUES (0, left(md5(gen_random_uuid()::text), 16), 0);

  -- A renewal touches only this table, so it never waits for a commit.
  CREATE TABLE members (
    id text PRIMARY KEY, home text NOT NULL, joined timestamptz NOT NULL, expires timestamptz NOT NULL,
    willing boolean NOT NULL
  );
  -- The owner's attempts to commit are numbered. Those up to voided can no longer land.
  CREATE TABLE leases (shard int PRIMARY KEY, owner text, token bigint NOT NULL, voided bigint NOT NULL);
  INSERT INTO leases SELECT generate_series(0, ${SHARDS - 1}), NULL, 0, 0;

  -- A row without a name is a removed stream whose data is still being purged. The log begins behind trimmed.
  CREATE TABLE streams (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, name text COLLATE "C" UNIQUE, epoch text NOT NULL,
    seq bigint NOT NULL DEFAULT 0, trimmed bigint NOT NULL DEFAULT 0, meta text
  ) WITH (fillfactor = 50);

  -- entry has an empty "data", so that erasing is setting the column data to null.
  CREATE TABLE entries (
    stream bigint NOT NULL, start_time bigint NOT NULL, arrival bigint NOT NULL, seq bigint NOT NULL,
    end_time bigint, span bigint, part int NOT NULL, id text COLLATE "C", proposer text COLLATE "C",
    entry text NOT NULL, data text
  ) PARTITION BY LIST (part);
  ${partitions.join('\n')}
  CREATE INDEX ON entries (stream, start_time, arrival) WHERE arrival > 0;
  CREATE INDEX ON entries (stream, left(id, ${INDEXED_CHARS})) WHERE id IS NOT NULL;
  CREATE INDEX ON entries_0 (stream, start_time, arrival) WHERE proposer IS NOT NULL;
  CREATE INDEX ON entries_0 (stream, span, start_time, arrival) WHERE span IS NOT NULL;

  -- previous chains an entry's changes, so that erasing needs no index.
  CREATE TABLE changes (
    stream bigint NOT NULL, seq bigint NOT NULL, time bigint NOT NULL, previous bigint, moved_from bigint,
    erased boolean NOT NULL, op text NOT NULL, topic text NOT NULL, was text, request text COLLATE "C",
    entry text NOT NULL, data text, detail text, payload bytea
  );
  CREATE INDEX ON changes (stream, seq) WHERE seq > 0;
  CREATE INDEX ON changes (stream, left(request, ${INDEXED_CHARS})) WHERE request IS NOT NULL;

  CREATE TABLE days (stream bigint, date text COLLATE "C", count bigint NOT NULL, PRIMARY KEY (stream, date));
  -- head is as much of the key as an index can hold, and digest tells longer keys apart.
  CREATE TABLE records (
    stream bigint, head bytea, digest bytea, key bytea NOT NULL, value bytea NOT NULL, PRIMARY KEY (stream, head, digest)
  );
`;
