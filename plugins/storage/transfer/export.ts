import { setImmediate as nextTurn } from 'node:timers/promises';
import {
  type Body,
  type Call,
  type Download,
  type Entry,
  type EntryQuery,
  type RangeQuery,
  requireRole,
  type Store,
  TmdError,
  validate,
} from '../../../core/index.js';
import type { Engine } from '../engine.js';
import { readRange } from '../reads.js';
import type { Stream } from '../stream.js';
import { chooseFormat } from './formats.js';

const PAGE_ENTRIES = 500;

const OPTIONS = {
  type: 'object',
  additionalProperties: false,
  properties: {
    from: { type: 'string' },
    to: { type: 'string' },
    state: { enum: ['all', 'published', 'proposed'] },
  },
};

/** A page is read only when the one before it has been taken. */
async function* pagesOf(store: Store, stream: Stream, query: RangeQuery): AsyncGenerator<Entry[]> {
  const { epoch } = stream;
  for (let after: RangeQuery['after']; ; await nextTurn()) {
    const { items, more } = await store.range(stream.name, { ...query, after });
    // What has been sent must not pass for the whole stream.
    if (stream.epoch !== epoch) throw new TmdError('CONFLICT', 'The stream was removed during its export.');
    yield items.map(({ entry }) => entry);
    if (!more) return;
    after = [items.at(-1)!.entry.start_time, items.at(-1)!.arrival];
  }
}

async function* bytesOf(texts: AsyncIterable<string>): Body {
  for await (const text of texts) if (text) yield Buffer.from(text);
}

export async function exportEntries(
  engine: Engine,
  { who, stream: name, args }: Call<'export'>,
): Promise<Download> {
  requireRole(who, 'admin', 'export');
  const stream = engine.streams.get(name);
  const format = chooseFormat(args.format);
  const { state = 'all', ...range } = validate<EntryQuery>(OPTIONS, args.options);
  const query: RangeQuery = { ...readRange(stream, range), state, order: 'asc', limit: PAGE_ENTRIES };
  return {
    content_type: `${format.content_types[0]}; charset=utf-8`,
    file_name: `${name}.${format.name}`,
    body: bytesOf(format.write(pagesOf(engine.store, stream, query))),
  };
}
