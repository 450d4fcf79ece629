/** The reads. `$1` is the stream's name. */

import type { RangeQuery } from '../../core/index.js';
import { CHANGE_COLUMNS, ENTRY_COLUMNS, finite, HEAD_COLUMNS, SPANS } from './rows.js';
import { INDEXED_BYTES, INDEXED_CHARS } from './tables.js';

/** A page ends once it holds this much. */
const PAGE_BYTES = 1 << 20;

const STREAM = 'stream = (SELECT id FROM streams WHERE name = $1)';
const STATE_TESTS = { published: 'proposer IS NULL', proposed: 'proposer IS NOT NULL', all: 'true' };

/** Up to `$2` rows, each ending in whether another follows. Sizes are known without fetching the values. */
function paged(columns: string, large: string[], source: string, order: string): string {
  const size = large.map((column) => `coalesce(octet_length(${column}), 0)`).join(' + ');
  return `SELECT ${columns}, more FROM (
      SELECT *, sum(${size}) OVER run - (${size}) AS before, lead(true, 1, false) OVER run AS more
      FROM (${source} ORDER BY ${order} LIMIT $2::bigint + 1) AS found WINDOW run AS (ORDER BY ${order} ROWS UNBOUNDED PRECEDING)
    ) AS sized WHERE before < ${PAGE_BYTES} ORDER BY ${order} LIMIT $2`;
}

function isWanted(column: string): string {
  return `left(${column}, ${INDEXED_CHARS}) = left(wanted, ${INDEXED_CHARS}) AND ${column} = wanted`;
}

export const ENTRIES = `SELECT ${ENTRY_COLUMNS} FROM unnest($2::text[]) AS wanted,
  LATERAL (SELECT * FROM entries WHERE ${STREAM} AND ${isWanted('id')} LIMIT 1) AS found`;

export const REQUESTS = `SELECT ${CHANGE_COLUMNS} FROM unnest($2::text[]) AS wanted,
  LATERAL (SELECT * FROM changes WHERE ${STREAM} AND ${isWanted('request')} LIMIT 1) AS found`;

export const STREAMS = `SELECT ${HEAD_COLUMNS} FROM streams WHERE name IS NOT NULL ORDER BY name`;

export const COUNTS = `SELECT date, count FROM days WHERE ${STREAM} AND date >= $2 AND date < $3 ORDER BY date`;

// Starting behind `trimmed` passes over the index entries that wait for a vacuum.
export const CHANGES = paged(
  CHANGE_COLUMNS,
  ['entry', 'data', 'detail', 'payload'],
  `SELECT * FROM changes WHERE ${STREAM} AND seq > 0 AND seq > (SELECT greatest(trimmed, $3) FROM streams WHERE name = $1)`,
  'seq',
);

export function recordsQuery(order: 'asc' | 'desc'): string {
  const source = `SELECT * FROM records WHERE ${STREAM} AND key >= $3 AND key < $4
    AND head BETWEEN substr($3, 1, ${INDEXED_BYTES}) AND substr($4, 1, ${INDEXED_BYTES})`;
  return paged(
    'key, value',
    ['key', 'value'],
    source,
    order === 'desc' ? 'head DESC, key DESC' : 'head, key',
  );
}

/** Two runs: the entries that reach into the range, by class of length, and those that start in it. */
export function rangeQuery(query: RangeQuery): [sql: string, values: unknown[]] {
  const { state, after, proposals_of } = query;
  const [from, to] = [finite(query.from), finite(query.to)];
  const ascending = query.order === 'asc';
  const [behind, order] = ascending ? ['>', 'start_time, arrival'] : ['<', 'start_time DESC, arrival DESC'];
  const cursor = (after ?? [ascending ? -Infinity : Infinity, 0]).map(finite);
  // An index is entered at one bound, so the near end gets whichever is further in: the cursor or the edge.
  const isInside = ascending ? cursor[0]! >= from : cursor[0]! < to;
  const near = isInside ? cursor : [ascending ? from : to, 0];
  const select = `SELECT start_time, ${ENTRY_COLUMNS} FROM`;
  const common = `${STREAM} AND ($3::text IS NULL OR proposer IS NULL OR proposer = $3)`;
  const first = `ORDER BY ${order} LIMIT $2::bigint + 1`;
  // Wrapped in IS TRUE, a test cannot lead the planner to another index.
  const reaching = `SELECT reaching.* FROM unnest('{${SPANS}}'::bigint[]) AS bound, LATERAL (
    ${select} entries_0 WHERE ${common} AND (${STATE_TESTS[state]}) IS TRUE AND span = bound
    AND start_time > $4::bigint - bound AND start_time < $4 AND end_time > $4 AND $4 < $5::bigint
    AND ((start_time, arrival) ${behind} ($6, $7)) IS TRUE ${first}) AS reaching`;
  const starting = `${select} ${state === 'proposed' ? 'entries_0 WHERE' : 'entries WHERE arrival > 0 AND'} ${common}
    AND ${STATE_TESTS[state]} AND (start_time, arrival) ${behind} ($8, $9)
    AND ${ascending ? 'start_time < $5' : 'start_time >= $4'} ${first}`;
  const owner = proposals_of === undefined ? null : JSON.stringify(proposals_of);
  return [
    paged(ENTRY_COLUMNS, ['entry', 'data'], `${reaching} UNION ALL (${starting})`, order),
    [owner, from, to, ...cursor, ...near],
  ];
}
