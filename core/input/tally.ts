import { TmdError } from '../errors.js';
import type { ImportReport } from '../model.js';
import type { BadLine } from './options.js';

const LISTED_REJECTIONS = 1000;

/** The report of an import while it runs. Count a row only once it is committed. */
export class ImportTally {
  readonly report: ImportReport = { imported: 0, replaced: 0, unchanged: 0, rejected: [], rejected_count: 0 };

  /** Every rejection is counted, and the first thousand are listed. */
  reject({ line, message }: BadLine): void {
    if (++this.report.rejected_count <= LISTED_REJECTIONS) this.report.rejected.push({ line, message });
  }

  /** What to throw for an error that ended the import: a `TmdError` gains what went in before it. */
  stoppedBy(error: unknown): unknown {
    if (!TmdError.is(error)) return error;
    const { imported, replaced, unchanged, rejected_count } = this.report;
    const progress =
      imported + replaced + unchanged + rejected_count === 0
        ? 'Nothing was imported.'
        : `The import stopped after ${imported} imported, ${replaced} replaced, ${unchanged} unchanged and ${rejected_count} rejected. Importing the file again adds only the rest.`;
    return new TmdError(error.code, `${error.message} ${progress}`, { ...error.details, ...this.report });
  }
}
