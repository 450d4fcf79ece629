import type { Body } from '../contracts/operations.js';
import { TmdError } from '../errors.js';
import { type Line, readLines } from './lines.js';
import { type BadLine, DEFAULT_MAX_LENGTH, type InputOptions } from './options.js';
import { type Row, RowSplitter } from './rows.js';

const DELIMITERS = [',', ';', '\t', '|'];
/** The header has to be among this many lines. */
const HEAD_LINES = 50;
const ROWS_BELOW = 4;
const MAX_COLUMNS = 1000;
/** A date or an epoch number, which marks a row as data or as a title. */
const TIME_LIKE = /^\d{1,4}[-./]\d\d?[-./]\d|^\d{9}/;

export interface TableOptions extends InputOptions {
  /**
   * How well the cells would do as the header of the next few rows; 0 for not at all. The best row is taken, and
   * of equals the first.
   */
  rateHeader(cells: string[], below: string[][]): number;
  /** Tells the user what to do when no row will do. */
  headerHint: string;
}

export interface TablePart {
  /** All different. A column without a name is called `column_3`, by its place. */
  columns: string[];
  delimiter: string;
  /** Each has a cell for every column. */
  rows: (Row | BadLine)[];
}

interface Header extends Row {
  delimiter: string;
}

function delimitersOf(head: (Line | BadLine)[], { delimiter }: InputOptions): string[] {
  const [first] = head;
  const declared = first && 'text' in first ? /^"?sep=(.)/i.exec(first.text)?.[1] : undefined;
  const given = delimiter === 'tab' || delimiter === '\\t' ? '\t' : (delimiter ?? declared);
  if (given === undefined) return DELIMITERS;
  if (/^[^"\r\n]$/.test(given)) return [given];
  throw new TmdError('INVALID', 'delimiter: must be "tab", or one character that is not a quote.');
}

/** Undefined for a file with nothing in it. */
function findHeader(head: (Line | BadLine)[], options: TableOptions): Header | undefined {
  const candidates = delimitersOf(head, options).flatMap((delimiter) => {
    const splitter = new RowSplitter(delimiter, Infinity);
    const rows = [...splitter.split(head), ...splitter.end()].filter((row) => 'cells' in row);
    return rows.map((row, at) => {
      const below = rows.slice(at + 1, at + 1 + ROWS_BELOW).map(({ cells }) => cells);
      const rating = row.cells.some((cell) => TIME_LIKE.test(cell))
        ? 0
        : options.rateHeader(row.cells, below);
      return { ...row, delimiter, rating };
    });
  });
  const [best] = candidates.sort(
    (a, b) => b.rating - a.rating || a.line - b.line || b.cells.length - a.cells.length,
  );
  if (best && best.rating > 0) return best;
  if (head.length < HEAD_LINES && head.every((line) => 'text' in line && !line.text.trim())) return undefined;
  const seen = best ? ` Line ${best.line} has ${JSON.stringify(best.cells).slice(0, 200)}.` : '';
  throw new TmdError(
    'INVALID',
    `None of the first ${HEAD_LINES} lines is a header.${seen} ${options.headerHint} An unusual separator needs the option "delimiter".`,
  );
}

function columnsOf({ line, cells }: Header): string[] {
  const named = cells.slice(0, cells.findLastIndex((cell) => cell !== '') + 1);
  if (named.length > MAX_COLUMNS) throw new TmdError('TOO_LARGE', `A table may have ${MAX_COLUMNS} columns.`);
  const columns = named.map((cell, index) => cell.trim() || `column_${index + 1}`);
  const twice = columns.find((name, index) => columns.indexOf(name) !== index);
  if (twice === undefined) return columns;
  throw new TmdError('INVALID', `Line ${line} has two columns ${JSON.stringify(twice)}. Rename one.`);
}

/** The rows under a header. */
class Table {
  readonly #columns: string[];
  readonly #splitter: RowSplitter;

  constructor(
    private readonly header: Header,
    { max_length = DEFAULT_MAX_LENGTH }: InputOptions,
  ) {
    this.#columns = columnsOf(header);
    this.#splitter = new RowSplitter(header.delimiter, max_length);
  }

  read(lines: (Line | BadLine)[]): TablePart {
    return this.#partOf(this.#splitter.split(lines.filter(({ line }) => line >= this.header.line)));
  }

  end(): TablePart {
    return this.#partOf(this.#splitter.end());
  }

  #partOf(rows: (Row | BadLine)[]): TablePart {
    // Files that were joined have their header more than once.
    const isHeader = (row: Row | BadLine): boolean =>
      'cells' in row && this.header.cells.every((name, index) => name === row.cells[index]);
    return {
      columns: this.#columns,
      delimiter: this.header.delimiter,
      rows: rows.filter((row) => !isHeader(row)).map((row) => this.#fit(row)),
    };
  }

  #fit(row: Row | BadLine): Row | BadLine {
    const width = this.#columns.length;
    if (!('cells' in row) || row.cells.length === width) return row;
    const { line, cells } = row;
    if (cells.slice(width).every((cell) => cell === ''))
      return { line, cells: this.#columns.map((_, index) => cells[index] ?? '') };
    const delimiter = JSON.stringify(this.header.delimiter);
    return {
      line,
      message: `The row has ${cells.length} cells and the header ${width}. Put quotes around a cell that holds ${delimiter}.`,
    };
  }
}

/** Reads CSV and its kin, in parts as the bytes arrive. Whatever stands above the header is passed over. */
export async function* readTable(body: Body, options: TableOptions): AsyncGenerator<TablePart> {
  let waiting: (Line | BadLine)[] = [];
  let table: Table | undefined;
  const open = (): Table | undefined => {
    const header = findHeader(waiting.slice(0, HEAD_LINES), options);
    return header && new Table(header, options);
  };
  for await (const lines of readLines(body, options)) {
    waiting = waiting.concat(lines);
    if (waiting.length >= HEAD_LINES) table ??= open();
    if (table) yield table.read(waiting.splice(0));
  }
  table ??= open();
  if (table) yield* [table.read(waiting), table.end()];
}
