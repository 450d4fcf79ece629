import type { BadLine, Body, Calendar, Entry, EntryState, Fields } from '../../../core/index.js';

/** An entry as a file gives it. */
export interface Draft extends Pick<Entry, 'ucwid' | 'start_time' | 'end_time' | 'data'> {
  line: number;
  /** Absent: it is derived from the content. */
  id?: string;
  state: EntryState;
}

export interface Source {
  body: Body;
  calendar: Calendar;
  content_type: string | undefined;
  /** The most characters in a row. */
  max_length: number;
  /** They have passed the format's schema. */
  options: Fields;
}

/** One way of writing entries in a file. */
export interface Format {
  /** An export gets the first. */
  content_types: string[];
  /** JSON Schema of the import's options. */
  options: object;
  /** In the file's order, in groups of bounded size. A throw ends the import. */
  read(source: Source): AsyncIterable<(Draft | BadLine)[]>;
  write(pages: AsyncIterable<Entry[]>): AsyncIterable<string>;
}
