import { type Fields, readLines } from '../../../core/index.js';
import { type ColumnOptions, type Columns, findColumns, missingColumn, optionsSchema } from './columns.js';
import { orBadLine, refuse, toDraft } from './drafts.js';
import type { Format } from './format.js';
import { parseObject } from './json.js';

const JSON_LIST = /^\s*\[\s*(?:\{|$)/;

/** Finds a row's columns, and works them out only when its keys differ from those of the row before. */
function columnFinder(options: ColumnOptions): (values: Fields) => Columns {
  let known: string[] = [];
  let columns: Columns = {};
  return (values) => {
    const keys = Object.keys(values);
    if (keys.length !== known.length || keys.some((key, index) => key !== known[index]))
      [known, columns] = [keys, findColumns(keys, options)];
    // Single rows may go without an end, or without the user that has a default.
    const required = {
      ...options,
      end_column: undefined,
      ...(options.default_user && { user_column: undefined }),
    };
    const missing = missingColumn(keys, columns, required);
    return missing ? refuse(missing) : columns;
  };
}

/** One JSON object a line. */
export const NDJSON: Format = {
  content_types: ['application/x-ndjson', 'application/ndjson', 'application/jsonl'],
  options: optionsSchema(),

  async *read({ body, calendar, options, content_type, max_length }) {
    const columnsOf = columnFinder(options);
    for await (const lines of readLines(body, { ...options, content_type, max_length })) {
      yield lines.flatMap((item) => {
        if (!('text' in item)) return item;
        const { line } = item;
        const text = item.text.trim();
        if (line === 1 && JSON_LIST.test(text))
          refuse(`The file is one JSON list. Write an object on each line, as "jq -c '.[]'" does.`);
        if (text === '') return [];
        return orBadLine(line, () => {
          const hint = text.startsWith('{') ? '' : ' For a table, set the option "format" to csv.';
          const values = parseObject(text) ?? refuse(`The line is not one whole JSON object.${hint}`);
          return toDraft(line, values, columnsOf(values), calendar, options);
        });
      });
    }
  },

  async *write(pages) {
    for await (const entries of pages) yield entries.map((entry) => `${JSON.stringify(entry)}\n`).join('');
  },
};
