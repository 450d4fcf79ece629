import { type CsvError, type Options, parse } from 'csv-parse/sync';
import type { Line } from './lines.js';
import type { BadLine } from './options.js';

export interface Row {
  /** The line on which it starts. */
  line: number;
  /** White space around a cell is left out, unless it is inside quotes. */
  cells: string[];
}

/** An odd number of quotes in a row: only that can end a quoted cell. */
const CLOSING_QUOTE = /(?<!")(?:"")*"(?!")/;

/**
 * Turns lines into rows. csv-parse gets one row at a time, because in a whole file a stray quote would take
 * the rows behind it into its cell, or end the reading.
 */
export class RowSplitter {
  /** The lines of a row whose quoted cell is still open. */
  #open: Line[] = [];
  #openLength = 0;
  #rows: (Row | BadLine)[] = [];

  constructor(
    private readonly delimiter: string,
    private readonly maxLength: number,
  ) {}

  /** The rows that these lines complete, without the blank ones. */
  split(lines: (Line | BadLine)[]): (Row | BadLine)[] {
    for (const line of lines) {
      if ('text' in line) this.#take(line);
      else this.#rows = [...this.end(), line];
    }
    return this.#rows.splice(0);
  }

  /** The rows that are left when no more lines come. */
  end(): (Row | BadLine)[] {
    while (this.#open.length > 0) this.#giveUp();
    return this.#rows.splice(0);
  }

  #take(line: Line): void {
    if (this.#open.length > 0) return this.#continue(line);
    const { text } = line;
    const trimmed = (cells: string[]): string[] => cells.map((cell) => cell.trim());
    if (!text.includes('"')) return this.#emit(line, trimmed(text.split(this.delimiter)));
    const strict = this.#parse(text, { trim: true });
    if (Array.isArray(strict)) return this.#emit(line, strict);
    // People type 5" nail and "Hi" she said, and mean the quotes.
    const relaxed = strict === 'open' ? strict : this.#parse(text, { ltrim: true, relax_quotes: true });
    if (Array.isArray(relaxed)) return this.#emit(line, trimmed(relaxed));
    this.#open = [line];
    this.#openLength = text.length;
  }

  #continue(line: Line): void {
    this.#open.push(line);
    this.#openLength += line.text.length + line.end.length;
    if (this.#openLength > this.maxLength) return this.#giveUp();
    if (!CLOSING_QUOTE.test(line.text)) return;
    const cells = this.#parse(this.#open.map(({ text, end }) => text + end).join(''), { trim: true });
    if (cells === 'malformed') this.#giveUp();
    else if (cells !== 'open') this.#emit(this.#open.splice(0)[0]!, cells);
  }

  /** Refuses the line that opened the quote, and reads those behind it afresh. */
  #giveUp(): void {
    const [first, ...rest] = this.#open.splice(0);
    const message = 'A quote opens a cell and nothing closes it. Write a quote inside a quoted cell as "".';
    this.#rows.push({ line: first!.line, message });
    for (const line of rest) this.#take(line);
  }

  #parse(text: string, options: Options): string[] | 'open' | 'malformed' {
    try {
      const rows = parse(text, { ...options, delimiter: this.delimiter });
      return rows.length === 1 ? rows[0]! : 'malformed';
    } catch (error) {
      return (error as CsvError).code === 'CSV_QUOTE_NOT_CLOSED' ? 'open' : 'malformed';
    }
  }

  #emit({ line }: Line, cells: string[]): void {
    if (cells.some((cell) => cell !== '')) this.#rows.push({ line, cells });
  }
}
