import {
  type Entry,
  type Fields,
  fromCsvCell,
  INPUT_OPTIONS,
  readTable,
  toCsvCell,
} from '../../../core/index.js';
import {
  type ColumnOptions,
  type Columns,
  findColumns,
  isExportForm,
  missingColumn,
  optionsSchema,
} from './columns.js';
import { orBadLine, refuse, toDraft } from './drafts.js';
import type { Format } from './format.js';
import { parseObject } from './json.js';

const HEADER = 'id,state,ucwid,start_time,end_time,text,data\r\n';
/** Text that a cell cannot carry: control characters other than tabs and line ends, and half surrogates. */
const UNFIT = /(?![\t\r\n])[\p{Cc}\p{Cs}]/u;

function toRow({ id, state, ucwid, start_time, end_time, data }: Entry): string {
  const iso = (time: number | undefined): string => (time === undefined ? '' : new Date(time).toISOString());
  const { text, ...others } = data;
  const hasCell = typeof text === 'string' && text !== '' && !UNFIT.test(text);
  const json = JSON.stringify(hasCell ? others : data);
  const cells = [
    id,
    state,
    ucwid,
    iso(start_time),
    iso(end_time),
    hasCell ? text : '',
    json === '{}' ? '' : json,
  ];
  return `${cells.map(toCsvCell).join()}\r\n`;
}

function valuesOf(names: string[], cells: string[]): Fields {
  const isExport = isExportForm(names);
  const valueOf = (name: string, cell: string): unknown => {
    if (cell === '') return undefined;
    if (!isExport) return cell;
    return name === 'data' ? (parseObject(cell) ?? cell) : fromCsvCell(cell);
  };
  return Object.fromEntries(names.map((name, index) => [name, valueOf(name, cells[index]!)]));
}

/** The more parts of an entry a row names, the better a header it is. It has to name the time. */
function rateHeader(cells: string[], options: ColumnOptions): number {
  const columns = findColumns(cells, options);
  return columns.time === undefined ? 0 : Object.values(columns).filter(Boolean).length;
}

function requireColumns(names: string[], options: ColumnOptions): Columns {
  const columns = findColumns(names, options);
  const missing = missingColumn(names, columns, options);
  return missing ? refuse(missing) : columns;
}

/** A table with a header. */
export const CSV: Format = {
  content_types: ['text/csv', 'application/csv', 'text/tab-separated-values'],
  options: optionsSchema({ delimiter: INPUT_OPTIONS.delimiter }),

  async *read({ body, calendar, options, content_type, max_length }) {
    const table = readTable(body, {
      ...options,
      content_type,
      max_length,
      rateHeader: (cells) => rateHeader(cells, options),
      headerHint: 'A header has a column "time", or the one that the option "time_column" names.',
    });
    let columns: Columns | undefined;
    for await (const { columns: names, rows } of table) {
      const found = (columns ??= requireColumns(names, options));
      yield rows.map((row) =>
        'cells' in row
          ? orBadLine(row.line, () => toDraft(row.line, valuesOf(names, row.cells), found, calendar, options))
          : row,
      );
    }
  },

  async *write(pages) {
    yield HEADER;
    for await (const entries of pages) yield entries.map(toRow).join('');
  },
};
