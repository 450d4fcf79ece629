import { type FieldType, type Frame, instantAt, type Value } from '../frame.js';
import { SUSPECT_END_MS, toNanoseconds } from '../instant.js';
import type { SeriesName } from '../samples.js';
import { MAX_LINE_BYTES, SURE_OF_NS } from './syntax.js';

/** A sample with more text goes on in another line with the same time. A character may take three bytes. */
const WRAP_LENGTH = MAX_LINE_BYTES / 4;
/** It is longer than what an import looks at to tell the encoding. */
const NOTICE = `${SURE_OF_NS} the times below are in nanoseconds, and the text is UTF-8.\n`;

function escapeName(name: string): string {
  return name.replace(/[,= ]/g, '\\$&');
}

function valueText(type: FieldType, value: Value): string {
  if (type === 'string') return `"${(value as string).replace(/["\\]/g, '\\$&')}"`;
  if (type === 'integer') return `${value}i`;
  if (type === 'unsigned') return `${value}u`;
  return Object.is(value, -0) ? '-0' : String(value);
}

/** The rows of a frame, a line each, with times in nanoseconds. */
export function writeLines({ measurement, tags }: SeriesName, frame: Frame): string {
  const pairs = Object.entries(tags).map(([tag, value]) => `,${escapeName(tag)}=${escapeName(value)}`);
  const series = measurement.replace(/[, ]/g, '\\$&') + pairs.join('');
  const names = frame.columns.map(({ name }) => escapeName(name));
  let text = '';
  for (let row = 0; row < frame.ms.length; row++) {
    const time = toNanoseconds(instantAt(frame, row));
    let fields = '';
    frame.columns.forEach(({ type, values }, index) => {
      const value = values[row];
      if (value === undefined) return;
      const field = `${names[index]}=${valueText(type, value)}`;
      if (fields !== '' && fields.length + field.length > WRAP_LENGTH) {
        text += `${series} ${fields} ${time}\n`;
        fields = '';
      }
      fields += fields === '' ? field : `,${field}`;
    });
    if (fields !== '') text += `${series} ${fields} ${time}\n`;
  }
  // An import would take these for the wrong precision, for a byte-order mark, or for UTF-16.
  const looksWrong =
    frame.ms.some((ms) => ms >= 0 && ms < SUSPECT_END_MS) || text.startsWith('\ufeff') || text.includes('\0');
  return looksWrong ? NOTICE + text : text;
}
