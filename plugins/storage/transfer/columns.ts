import { INPUT_OPTIONS, type InputOptions } from '../../../core/index.js';

/** The names under which files give the parts of an entry. Of several in one file, the first here counts. */
const NAMES = {
  time: 'starttime time timestamp datetime ts start beginat createdat sentat created when date',
  end: 'endtime end endat',
  user: 'ucwid user username author nick nickname sender from userid name',
  text: 'text message msg content body',
  id: 'id tracking',
};

type Part = keyof typeof NAMES;
export type ColumnOptions = InputOptions & { [P in Part as `${P}_column`]?: string } & {
  default_user?: string;
};
/** Which column or key holds each part. `date` is the day for a `time` that has only the time of day. */
export type Columns = Partial<Record<Part | 'date', string>>;

const PARTS = Object.keys(NAMES) as Part[];
/** As the value of an option, it says that no column holds the part. */
const NO_COLUMN = 'none';

/** The JSON Schema of the options of a format whose rows have named values. */
export function optionsSchema(more: object = {}): object {
  const { delimiter, ...anyFile } = INPUT_OPTIONS;
  const named = [...PARTS.map((part) => `${part}_column`), 'default_user'];
  const properties = Object.fromEntries(named.map((name) => [name, { type: 'string' }]));
  return { type: 'object', additionalProperties: false, properties: { ...anyFile, ...more, ...properties } };
}

function simplified(name: string): string {
  return name.toLowerCase().replace(/[\s_@#:./-]/g, '');
}

export function findColumns(keys: string[], options: ColumnOptions): Columns {
  const simple = keys.map(simplified);
  const find = (name: string): string | undefined => keys[simple.indexOf(simplified(name))];
  const columns: Columns = {};
  for (const part of PARTS) {
    const given = options[`${part}_column`];
    if (given !== undefined && given !== NO_COLUMN)
      columns[part] = keys.includes(given) ? given : find(given);
  }
  const isFree = (key: string | undefined): boolean =>
    key !== undefined && !Object.values(columns).includes(key);
  for (const part of PARTS) {
    if (options[`${part}_column`] === undefined)
      columns[part] = NAMES[part].split(' ').map(find).find(isFree);
  }
  return { ...columns, date: ['date', 'day'].map(find).find(isFree) };
}

/** The complaint about an option that names a column which is not there. */
export function missingColumn(keys: string[], columns: Columns, options: ColumnOptions): string | undefined {
  const part = PARTS.find((part) => !columns[part] && (options[`${part}_column`] ?? NO_COLUMN) !== NO_COLUMN);
  if (!part) return undefined;
  const given = JSON.stringify(options[`${part}_column`]);
  return `${part}_column: there is no ${given} among ${JSON.stringify(keys).slice(0, 200)}.`;
}

/** Whether these are the columns or keys of an export, whose fields are gathered in `data`. */
export function isExportForm(keys: string[]): boolean {
  return keys.includes('start_time') && keys.includes('data');
}
