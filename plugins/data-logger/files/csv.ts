import {
  type AgendaFormat,
  type AgendaRoute,
  type BadLine,
  type Body,
  readQuery,
  readTable,
  textBody,
} from '../../../core/index.js';
import type { LoggerOptions } from '../options.js';
import { rateHeader } from './header.js';
import { load } from './load.js';
import { CSV_OPTIONS, type FileOptions, MAX_ROW_LENGTH } from './options.js';
import { EXPORT_QUERY, Selection } from './select.js';
import { TableReader, type TableRow } from './table-reader.js';
import { writeTable } from './table-writer.js';

async function* rowsOf(
  body: Body,
  options: FileOptions,
  reader: TableReader,
): AsyncGenerator<(TableRow | BadLine)[]> {
  const table = readTable(body, {
    ...options,
    max_length: MAX_ROW_LENGTH,
    rateHeader: (cells, below) => rateHeader(cells, below, options),
    headerHint: 'A header names the time and at least one more column, as in "time,temperature".',
  });
  for await (const { columns, delimiter, rows } of table) {
    reader.open(columns, delimiter);
    yield rows;
  }
}

/** A table with a header, and a sample in each row. */
export const CSV: AgendaFormat<LoggerOptions> = {
  content_types: ['text/csv', 'application/csv', 'text/tab-separated-values'],
  async import(space, { body, content_type, options: given }) {
    const options = { ...readQuery<FileOptions>(given, CSV_OPTIONS), content_type };
    const reader = new TableReader(space.stream.calendar, options);
    return load(space, rowsOf(body, options, reader), reader);
  },
  export: (space, options) => writeTable(new Selection(space, readQuery(options, EXPORT_QUERY))),
};

export const DOWNLOAD_CSV: AgendaRoute<LoggerOptions> = {
  method: 'GET',
  path: 'samples.csv',
  summary: 'Download samples as CSV',
  query: EXPORT_QUERY,
  async handle(space, { query }) {
    return {
      content_type: 'text/csv; charset=utf-8',
      file_name: `${space.stream.name}.csv`,
      body: textBody(writeTable(new Selection(space, query))),
    };
  },
};
