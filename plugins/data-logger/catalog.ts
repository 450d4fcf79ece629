import type { RecordView, Scope } from '../../core/index.js';
import { seriesId, Shelf } from './chunks/shelf.js';
import type { FieldType } from './frame.js';
import type { Instant } from './instant.js';
import { nameOf, type SeriesName } from './samples.js';

const PREFIX = 's/';
const COUNT_KEY = 'series-count';

export type FieldTypes = Map<string, FieldType>;

export interface Series extends SeriesName {
  key: string;
  fields: FieldTypes;
  shelf: Shelf;
}

/** Which series a question is about. A tag matches any of its values. */
export interface Selector {
  measurement?: string;
  tags?: [name: string, values: string[]][];
}

/** What the writer remembers of a series, so that appending to it reads nothing. */
export interface Head {
  id: string;
  fields: FieldTypes;
  /** No stored sample is later than this. Undefined until that is known. */
  last: Instant | undefined;
  /** The start of a day that is known to be marked for merging. */
  markedDay: number | undefined;
  /** Small chunks that have been added since a merge was last asked for, and the time of the first. */
  loose: number;
  looseFrom: number;
}

/** The series of a stream in the order of their keys, from the one behind `after`. */
export async function* listSeries(
  records: RecordView,
  { measurement, tags = [] }: Selector = {},
  after = '',
): AsyncGenerator<Series> {
  const prefix = measurement === undefined ? '' : JSON.stringify([measurement]).slice(0, -1);
  for await (const [recordKey, value] of records.scan(
    PREFIX + (after > prefix ? after : prefix),
    `${PREFIX}${prefix}~`,
  )) {
    const key = recordKey.slice(PREFIX.length);
    if (key === after) continue;
    const name = nameOf(key);
    if (!tags.every(([tag, values]) => values.includes(name.tags[tag]!))) continue;
    const fields: FieldTypes = new Map(JSON.parse(Buffer.from(value).toString()));
    yield { ...name, key, fields, shelf: new Shelf(records, seriesId(key)) };
  }
}

/** The series as a write sees them. Memory holds a head for each series at most. */
export class Catalog {
  readonly #heads: Map<string, Head>;
  #count: number | undefined;

  constructor(private readonly scope: Pick<Scope, 'records' | 'memory'>) {
    this.#heads = scope.memory() as Map<string, Head>;
  }

  remembered(key: string): Head | undefined {
    return this.#heads.get(key);
  }

  async load(key: string): Promise<Head | undefined> {
    const fields = await this.scope.records.getJson<[string, FieldType][]>(PREFIX + key);
    return fields && this.#remember(key, new Map(fields), undefined);
  }

  async count(): Promise<number> {
    return (this.#count ??= (await this.scope.records.getJson<number>(COUNT_KEY)) ?? 0);
  }

  async create(key: string): Promise<Head> {
    await this.#addToCount(1);
    return this.#remember(key, new Map(), [-Infinity, 0]);
  }

  saveFields(key: string, { fields }: Head): void {
    this.scope.records.putJson(PREFIX + key, [...fields]);
  }

  async remove(key: string): Promise<void> {
    if (!(await this.scope.records.get(PREFIX + key))) return;
    await this.#addToCount(-1);
    this.scope.records.remove(PREFIX + key);
    this.#heads.delete(key);
  }

  async #addToCount(amount: number): Promise<void> {
    this.#count = (await this.count()) + amount;
    this.scope.records.putJson(COUNT_KEY, this.#count);
  }

  #remember(key: string, fields: FieldTypes, last: Instant | undefined): Head {
    const head = { id: seriesId(key), fields, last, markedDay: undefined, loose: 0, looseFrom: 0 };
    this.#heads.set(key, head);
    return head;
  }
}
