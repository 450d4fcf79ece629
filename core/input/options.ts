/** JSON Schemas of the options with which a user settles what a file leaves open. */
export const INPUT_OPTIONS = {
  encoding: { type: 'string', description: 'The encoding of a file that is neither UTF-8 nor UTF-16.' },
  delimiter: { type: 'string', description: 'The character between the cells of a table, or `tab`.' },
  date_order: { enum: ['dmy', 'mdy', 'ymd'], description: 'How to read a date such as 01/02/2027.' },
  precision: { enum: ['s', 'ms', 'us', 'ns'], description: 'The unit of epoch numbers.' },
} as const;

export interface InputOptions {
  encoding?: string;
  delimiter?: string;
  date_order?: (typeof INPUT_OPTIONS.date_order.enum)[number];
  precision?: (typeof INPUT_OPTIONS.precision.enum)[number];
  /** Its `charset` is the encoding, unless the file or `encoding` says otherwise. */
  content_type?: string;
  /** The most characters in a line, or in a row of several lines. */
  max_length?: number;
}

export const DEFAULT_MAX_LENGTH = 1 << 20;

/** A part of a file that cannot be read. Reading goes on behind it. */
export interface BadLine {
  line: number;
  message: string;
}
