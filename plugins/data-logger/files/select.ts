import type { Fields, Workspace } from '../../../core/index.js';
import { listSeries, type Series } from '../catalog.js';
import type { Frame } from '../frame.js';
import type { LoggerOptions } from '../options.js';
import { pacer, RANGE_QUERY, rangeOf, SELECTOR_QUERY, selectorOf } from '../queries/selection.js';

/** About as many characters as are sent at a time. */
const PIECE_LENGTH = 1 << 16;

export const EXPORT_QUERY = { ...SELECTOR_QUERY, ...RANGE_QUERY };

/** Makes the line of each row of a frame. */
export type LineWriter = (series: Series, frame: Frame) => (row: number) => string;

/** The samples that an export asks for, series by series. A bad range throws at once. */
export class Selection {
  readonly #range: { from: number; to: number };
  readonly #pace = pacer();

  constructor(
    private readonly space: Workspace<LoggerOptions>,
    private readonly query: Fields,
  ) {
    this.#range = rangeOf(query, space.stream.calendar);
  }

  async *series(): AsyncGenerator<Series> {
    const { from, to } = this.#range;
    for await (const series of listSeries(this.space.records, selectorOf(this.query))) {
      const chunk = await series.shelf.seek([from, 0]);
      if (chunk && chunk.first[0] < to) yield series;
      await this.#pace();
    }
  }

  async *lines(writer: LineWriter): AsyncGenerator<string> {
    let text = '';
    for await (const series of this.series()) {
      for await (const frame of series.shelf.frames([this.#range.from, 0], this.#range.to)) {
        const lineOf = writer(series, frame);
        for (let row = 0; row < frame.ms.length; row++) {
          text += lineOf(row);
          if (text.length < PIECE_LENGTH) continue;
          yield text;
          text = '';
          await this.#pace();
        }
      }
    }
    yield text;
  }
}
