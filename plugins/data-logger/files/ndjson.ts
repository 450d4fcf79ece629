import {
  type AgendaFormat,
  type Calendar,
  type ExactTime,
  type Fields,
  isObject,
  readExactTime,
  readLines,
  readQuery,
  TmdError,
} from '../../../core/index.js';
import type { Series } from '../catalog.js';
import { type Frame, instantAt } from '../frame.js';
import { SUSPECT_END_MS } from '../instant.js';
import { addJson, toJson } from '../json.js';
import type { LoggerOptions } from '../options.js';
import { pacer } from '../queries/selection.js';
import type { Samples } from '../samples.js';
import { toIso } from './iso.js';
import { load, type RowReader } from './load.js';
import { type FileOptions, givenTags, MAX_ROW_LENGTH, NDJSON_OPTIONS, refuse } from './options.js';
import { EXPORT_QUERY, Selection } from './select.js';
import { attempt } from './times.js';
import { WallClock } from './wall-clock.js';

const JSON_LIST = /^\s*\[\s*(?:\{|$)/;
const LOCAL_ISO = /^\d{4}-\d\d-\d\d[T ][\d:.,]+$/i;

interface Line {
  line: number;
  text: string;
}

function parseObject(text: string): Fields | undefined {
  try {
    const value: unknown = JSON.parse(text.trim());
    return isObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

class LineReader implements RowReader<Line> {
  readonly #clock: WallClock;
  /** The lines of the present part that are objects. `local` is a time without an offset. */
  #parsed = new Map<Line, { sample: Fields; local?: ExactTime }>();

  constructor(
    private readonly calendar: Calendar,
    private readonly options: FileOptions,
  ) {
    this.#clock = new WallClock(calendar);
  }

  lengthOf({ text }: Line): number {
    return text.length;
  }

  async study(lines: Line[]): Promise<void> {
    if (lines[0]!.line === 1 && JSON_LIST.test(lines[0]!.text))
      refuse(`The file is one JSON list. Write an object on each line, as "jq -c '.[]'" does.`);
    const pace = pacer();
    this.#parsed = new Map();
    for (const line of lines) {
      const sample = parseObject(line.text);
      if (sample) this.#parsed.set(line, { sample, local: this.#localTime(sample) });
      await pace();
    }
  }

  read(row: Line, samples: Samples): void {
    const text = row.text.trim();
    if (text === '') return;
    const hint = text.startsWith('{') ? '' : ' For a table, set the option "format" to csv.';
    const { sample, local } =
      this.#parsed.get(row) ?? refuse(`The line is not one whole JSON object.${hint}`);
    if (sample.start_time == null && sample.time_ns == null) refuse('The sample has no "start_time".');
    const { measurement = this.options.measurement, tags = {}, fields } = sample;
    const source = (): string => JSON.stringify([measurement, tags, Object.keys(fields ?? {})]);
    const whole = {
      ...sample,
      measurement,
      tags: isObject(tags) ? { ...givenTags(this.options), ...tags } : tags,
      ...(local && { start_time: toIso(this.#clock.place(local, source)) }),
    };
    addJson(samples, whole, row.line, this.calendar, NaN);
  }

  #localTime({ start_time, time_ns }: Fields): ExactTime | undefined {
    if (time_ns != null || typeof start_time !== 'string' || !LOCAL_ISO.test(start_time)) return undefined;
    const reading = attempt(() => readExactTime(start_time, 'start_time', this.calendar));
    if (TmdError.is(reading)) return undefined;
    this.#clock.watch(reading);
    return reading;
  }
}

function toLine(series: Series, frame: Frame, row: number): string {
  const sample = toJson(series, frame, row);
  // As a number, a time in January 1970 may be refused for one in the wrong unit.
  const isSuspect = sample.start_time >= 0 && sample.start_time < SUSPECT_END_MS;
  const time = isSuspect && { start_time: toIso(instantAt(frame, row)), time_ns: undefined };
  return `${JSON.stringify({ ...sample, ...time })}\n`;
}

/** One sample a line, in the JSON form of the API. */
export const NDJSON: AgendaFormat<LoggerOptions> = {
  content_types: ['application/x-ndjson', 'application/ndjson', 'application/jsonl'],
  async import(space, { body, content_type, options: given }) {
    const options = readQuery<FileOptions>(given, NDJSON_OPTIONS);
    const lines = readLines(body, { ...options, content_type, max_length: MAX_ROW_LENGTH });
    return load<Line>(space, lines, new LineReader(space.stream.calendar, options));
  },
  export: (space, options) =>
    new Selection(space, readQuery(options, EXPORT_QUERY)).lines(
      (series, frame) => (row) => toLine(series, frame, row),
    ),
};
