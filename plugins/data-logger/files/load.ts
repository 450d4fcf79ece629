import {
  type BadLine,
  type ImportReport,
  ImportTally,
  TmdError,
  type Workspace,
} from '../../../core/index.js';
import { ingest } from '../ingest.js';
import type { LoggerOptions } from '../options.js';
import { pacer } from '../queries/selection.js';
import { PART_SAMPLES, Samples } from '../samples.js';

/** Long rows end a part sooner. In characters. */
const PART_LENGTH = 1 << 20;

/** Turns the rows of one file into samples. */
export interface RowReader<Row> {
  lengthOf(row: Row): number;
  /** Sees each part before its rows are read, to learn what one row cannot show. A throw stops the import. */
  study(rows: Row[]): Promise<void>;
  /** A throw rejects the row, unless it names an `option`: what that settles holds for the whole file. */
  read(row: Row, samples: Samples): void;
  /** Throws if the file as a whole makes no sense. */
  end?(): void;
}

function isBad(row: object): row is BadLine {
  return 'message' in row;
}

async function* partsOf<Row extends object>(
  groups: AsyncIterable<(Row | BadLine)[]>,
  reader: RowReader<Row>,
): AsyncGenerator<(Row | BadLine)[]> {
  let part: (Row | BadLine)[] = [];
  let length = 0;
  for await (const rows of groups) {
    for (const row of rows) {
      if (!isBad(row)) length += reader.lengthOf(row);
      if (part.push(row) < PART_SAMPLES && length < PART_LENGTH) continue;
      yield part;
      [part, length] = [[], 0];
    }
  }
  if (part.length > 0) yield part;
}

/** Stores a file in parts, each in a commit of its own. */
export async function load<Row extends { line: number }>(
  space: Workspace<LoggerOptions>,
  groups: AsyncIterable<(Row | BadLine)[]>,
  reader: RowReader<Row>,
): Promise<ImportReport> {
  const tally = new ImportTally();
  const pace = pacer();
  try {
    for await (const part of partsOf(groups, reader)) {
      const rows = part.filter((row): row is Row => !isBad(row));
      const bad = part.filter(isBad);
      const samples = new Samples();
      if (rows.length > 0) await reader.study(rows);
      for (const row of rows) {
        try {
          reader.read(row, samples);
        } catch (error) {
          if (!TmdError.is(error)) throw error;
          if (error.details.option)
            throw new TmdError('INVALID', `Line ${row.line}: ${error.message}`, error.details);
          bad.push({ line: row.line, message: error.message });
        }
        await pace();
      }
      const { imported, replaced, rejected } = await space.write((scope) => ingest(scope, samples));
      tally.report.imported += imported;
      tally.report.replaced += replaced;
      for (const row of [...bad, ...rejected].sort((a, b) => a.line - b.line)) tally.reject(row);
    }
    reader.end?.();
  } catch (error) {
    throw tally.stoppedBy(error);
  }
  return tally.report;
}
