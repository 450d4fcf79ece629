import { INPUT_OPTIONS, type InputOptions, TmdError } from '../../../core/index.js';
import type { Tags } from '../samples.js';

const TEXT = { type: 'string' };
const TAG = 'tag.';
/** The most characters in a row. */
export const MAX_ROW_LENGTH = 1 << 22;

export const NDJSON_OPTIONS = { encoding: INPUT_OPTIONS.encoding, measurement: TEXT, [`${TAG}*`]: TEXT };

export const CSV_OPTIONS = {
  ...INPUT_OPTIONS,
  ...NDJSON_OPTIONS,
  decimal: { enum: ['point', 'comma'] },
  time_column: TEXT,
  date_column: TEXT,
  tag_columns: TEXT,
  field_columns: TEXT,
  skip_columns: TEXT,
};

export type DecimalMark = 'point' | 'comma';

export interface FileOptions extends InputOptions {
  /** For the rows that name none. */
  measurement?: string;
  decimal?: DecimalMark;
  time_column?: string;
  date_column?: string;
  /** These three are names with commas between them. */
  tag_columns?: string;
  field_columns?: string;
  skip_columns?: string;
}

/** The tags that options such as `tag.room=attic` give to every row without one of that name. */
export function givenTags(options: FileOptions): Tags {
  const given = Object.entries(options).filter(([key]) => key.startsWith(TAG));
  return Object.fromEntries(given.map(([key, value]) => [key.slice(TAG.length), value]));
}

/** With the `option` that settles an ambiguity, a refusal stops the import. Without one it rejects a row. */
export function refuse(message: string, option?: keyof FileOptions): never {
  throw new TmdError('INVALID', message, option && { option });
}

export function quoted(text: string): string {
  return JSON.stringify(text.slice(0, 60));
}
