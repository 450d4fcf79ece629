import type { Database, Statement } from 'better-sqlite3';
import { LRUCache } from 'lru-cache';
import type { Entry } from '../../core/index.js';
import { highlightsOf } from './highlights.js';
import { type Answer, type Position, type Question, TOO_SLOW } from './messages.js';
import { planOf } from './sql.js';

/** A page ends once its entries are this long. */
const PAGE_LENGTH = 1 << 20;
const CACHED_STATEMENTS = 100;

function monthName(month: number): string {
  return String(month).replace(/..$/, '-$&');
}

/** The hits are JSON already, so that each entry goes out as it was stored. */
function toJson(rest: Omit<Answer, 'hits'>, hits: string[]): string {
  return `{"hits":[${hits.join()}],${JSON.stringify(rest).slice(1)}`;
}

/** The result gives an `Answer` as JSON, which crosses to the main thread faster than objects do. */
export function prepareReads(db: Database, fields: string[]): (question: Question) => string {
  const statements = new LRUCache<string, Statement>({
    max: CACHED_STATEMENTS,
    memoMethod: (sql) => db.prepare(sql).raw(),
  });
  const findHit = db
    .prepare<[number], [stream: string, json: string]>(
      'SELECT name, entry FROM docs JOIN entries USING (id) JOIN streams ON streams.id = docs.stream WHERE docs.id = ?',
    )
    .raw();
  const findUnnamed = db.prepare<[], number>('SELECT id FROM streams WHERE name IS NULL').pluck();
  const counts = new Map<number, number>();
  let deadline = 0;
  db.function('tally', (month: number) => {
    counts.set(month, (counts.get(month) ?? 0) + 1);
    return 1;
  });
  // The driver cannot interrupt a statement, but a function that it calls can throw.
  db.function('in_time', () => {
    if (performance.now() < deadline) return 1;
    throw Object.assign(new Error('The query ran out of time.'), { code: TOO_SLOW });
  });

  // One transaction, so that no hit is removed between being found and being read.
  return db.transaction((question: Question): string => {
    deadline = performance.now() + question.timeoutMs;
    counts.clear();
    // A stream may have been reset while the question waited.
    const unnamed = new Set(findUnnamed.all());
    for (const scope of question.scopes) scope.streams = scope.streams.filter((id) => !unnamed.has(id));
    const { sql, values } = planOf(question);
    const positions = statements.memo(sql).all(values) as Position[];
    const months = [...counts]
      .sort(([a], [b]) => a - b)
      .map(([month, count]) => ({ month: monthName(month), count }));
    const total = months.reduce((sum, { count }) => sum + count, 0);
    const hits: string[] = [];
    let length = 0;
    for (const [, , id] of positions) {
      if (hits.length === question.limit || length >= PAGE_LENGTH)
        return toJson({ total, months, last: positions[hits.length - 1] }, hits);
      const [stream, json] = findHit.get(Math.abs(id))!;
      const highlights = highlightsOf((JSON.parse(json) as Entry).data, fields, question.wanted);
      hits.push(
        `{"stream":${JSON.stringify(stream)},"entry":${json},"highlights":${JSON.stringify(highlights)}}`,
      );
      length += json.length;
    }
    return toJson({ total, months }, hits);
  });
}
