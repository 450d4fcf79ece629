import {
  type AgendaFormat,
  type Body,
  INPUT_OPTIONS,
  type InputOptions,
  readLines,
  readQuery,
  type RecordView,
  TmdError,
} from '../../../core/index.js';
import { listSeries, type Selector } from '../catalog.js';
import type { Unit } from '../instant.js';
import type { LoggerOptions } from '../options.js';
import { pacer, RANGE_QUERY, rangeOf, SELECTOR_QUERY, selectorOf } from '../queries/selection.js';
import { emptyReport, readParts, storePart } from './parts.js';
import { PRECISION } from './route.js';
import { MAX_LINE_BYTES } from './syntax.js';
import { writeLines } from './writer.js';

const IMPORT_OPTIONS = { precision: PRECISION, encoding: INPUT_OPTIONS.encoding };
const EXPORT_OPTIONS = { ...SELECTOR_QUERY, ...RANGE_QUERY };

/** Stands in for a line that was too long to hold, so that the parser refuses it in its turn. */
const TOO_LONG = `${'?'.repeat(MAX_LINE_BYTES + 1)}\n`;

/** A file in any encoding, as UTF-8. */
async function* asUtf8(body: Body, options: InputOptions): Body {
  for await (const lines of readLines(body, { ...options, max_length: MAX_LINE_BYTES }))
    yield Buffer.from(lines.map((line) => ('text' in line ? line.text + line.end : TOO_LONG)).join(''));
}

async function* exportLines(
  records: RecordView,
  selector: Selector,
  { from, to }: { from: number; to: number },
): AsyncGenerator<string> {
  const pace = pacer();
  for await (const series of listSeries(records, selector)) {
    for await (const frame of series.shelf.frames([from, 0], to)) {
      yield writeLines(series, frame);
      await pace();
    }
    await pace();
  }
}

export const LINE_PROTOCOL: AgendaFormat<LoggerOptions> = {
  content_types: ['text/plain'],

  async import(space, { body, content_type, options }) {
    const { precision, encoding } = readQuery<{ precision: Unit; encoding?: string }>(
      options,
      IMPORT_OPTIONS,
    );
    const report = emptyReport();
    try {
      for await (const part of readParts(asUtf8(body, { encoding, content_type }), precision, space.now))
        await storePart(space, part, report);
    } catch (error) {
      if (!TmdError.is(error)) throw error;
      const { imported, replaced, rejected_count } = report;
      const progress = `The import stopped after ${imported} imported, ${replaced} replaced and ${rejected_count} rejected.`;
      throw new TmdError(error.code, `${error.message} ${progress}`, { ...error.details, ...report });
    }
    return report;
  },

  export({ records, stream }, options) {
    const query = readQuery(options, EXPORT_OPTIONS);
    return exportLines(records, selectorOf(query), rangeOf(query, stream.calendar));
  },
};
