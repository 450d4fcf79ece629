/** The statement that answers a question. Whatever a caller gave is bound, and is never part of its text. */

import type { Phrase, Question, Scope } from './messages.js';
import { spaced } from './words.js';

export interface Plan {
  sql: string;
  values: Record<string, string | number>;
}

type Bind = (value: string | number) => string;

/** BM25's `k1 * (1 - b + b * length / mean)`, with k1 = 1.2, b = 0.75 and a fixed mean of 90 bytes. */
const DAMPING = '(0.3 + 0.01 * octet_length(docs.terms))';

function expression(phrases: Phrase[], operator: 'AND' | 'OR'): string {
  const quoted = phrases.map(({ terms, isPrefix }) => `"${terms.join(' ')}"${isPrefix ? '*' : ''}`);
  return `(${quoted.join(` ${operator} `)})`;
}

/**
 * Lower is better. Unlike FTS5's `bm25()` it reads nothing but the entry, so writes never reorder the hits between
 * two pages, and a cursor says nothing about the words in streams that the caller may not read.
 */
function rank(phrases: Phrase[], bind: Bind): string {
  const parts = phrases.map(({ terms, isPrefix }) => {
    const needle = bind(isPrefix ? spaced(terms).trimEnd() : spaced(terms));
    const removed = `(octet_length(docs.terms) - octet_length(replace(docs.terms, ${needle}, '')))`;
    return `1 / (1 + ${removed} / octet_length(${needle}) / ${DAMPING})`;
  });
  return parts.join(' + ');
}

function within({ streams, from, to }: Scope, bind: Bind): string {
  const conditions = [
    streams.length === 1
      ? `docs.stream = ${bind(streams[0]!)}`
      : `docs.stream IN (SELECT value FROM json_each(${bind(JSON.stringify(streams))}))`,
  ];
  if (from !== undefined) conditions.push(`docs.time >= ${bind(from)}`);
  if (to !== undefined) conditions.push(`docs.time < ${bind(to)}`);
  return conditions.join(' AND ');
}

/**
 * Its rows are the positions of a page's hits, and one more. On the way it calls `tally(month)` once for every match,
 * which saves a second pass, and `in_time()` now and then.
 */
export function planOf({ wanted, excluded, scopes, user, order, limit, after }: Question): Plan {
  const values: Plan['values'] = {};
  let bound = 0;
  const bind: Bind = (value) => {
    values[`v${++bound}`] = value;
    return `@v${bound}`;
  };

  const hasWords = wanted.length > 0;
  const unwanted = excluded.length > 0 && expression(excluded, 'OR');
  const allowed = `(${scopes.map((scope) => within(scope, bind)).join(' OR ')})`;
  const candidates = hasWords
    ? `words CROSS JOIN docs ON docs.id = words.rowid
       WHERE words MATCH ${bind(expression(wanted, 'AND') + (unwanted ? ` NOT ${unwanted}` : ''))}`
    : `docs INDEXED BY docs_by_time WHERE ${allowed}`;
  const conditions = ['(docs.id & 63 OR in_time())', allowed];
  if (user !== undefined) conditions.push(`docs.user = ${bind(user)}`);
  if (unwanted && !hasWords)
    conditions.push(`docs.id NOT IN (SELECT rowid FROM words WHERE words MATCH ${bind(unwanted)})`);

  const sign = order === 'oldest' ? '' : '-';
  const score = order === 'relevance' && hasWords ? rank(wanted, bind) : '0';
  const isOnward = after ? `(score, moment, arrival) > (${after.map(bind).join(', ')})` : '1';
  // Only CASE fixes the order in which conditions are tried. A bare parameter as the limit would have SQLite
  // compile the statement anew for each run.
  const sql = `SELECT ${score} AS score, ${sign}docs.time AS moment, ${sign}docs.id AS arrival FROM ${candidates}
    AND CASE WHEN ${conditions.join(' AND ')} THEN CASE WHEN tally(docs.month) THEN ${isOnward} END END
    ORDER BY 1, 2, 3 LIMIT CAST(${bind(limit + 1)} AS INTEGER)`;
  return { sql, values };
}
