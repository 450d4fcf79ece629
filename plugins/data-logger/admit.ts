import type { BadLine, Scope } from '../../core/index.js';
import type { FieldTypes } from './catalog.js';
import { type Column, type FieldType, type Frame, settle, type Value } from './frame.js';
import type { LoggerOptions } from './options.js';
import { MAX_FIELDS, type Run } from './samples.js';

export interface Rejection extends BadLine {
  code: 'INVALID' | 'CONFLICT' | 'NO_SLOT' | 'TOO_LARGE';
}

type Reason = Omit<Rejection, 'line'>;

const NO_SLOT: Reason = { code: 'NO_SLOT', message: 'The stream has no slot for that time.' };
const TOO_MANY_FIELDS: Reason = { code: 'TOO_LARGE', message: `A series may have ${MAX_FIELDS} fields.` };

/** A number goes into a field of another numeric type if that holds it exactly. */
function converted(value: Value, to: FieldType): Value | undefined {
  if (typeof value === 'boolean' || typeof value === 'string' || to === 'boolean' || to === 'string')
    return undefined;
  if (to === 'float') return typeof value === 'number' ? value : undefined;
  if (typeof value === 'number' && !Number.isSafeInteger(value)) return undefined;
  if (to === 'unsigned' ? value < 0 : value >= 2n ** 63n) return undefined;
  return value === 0 ? 0 : value;
}

/** Sorts out the rows of a run that cannot be stored, and gives the rest in order, in the series' own types. */
export function admit(
  { cutoff, offers, stream }: Scope<LoggerOptions>,
  run: Run,
  known: FieldTypes | undefined,
  rejected: Rejection[],
): ReturnType<typeof settle> {
  const reasons = new Map<number, Reason>();
  if (cutoff > -Infinity || stream.slots.length > 0) {
    const expired: Reason = {
      code: 'INVALID',
      message: `The time is further back than the stream's retention of ${stream.retention}.`,
    };
    run.ms.forEach((time, row) => {
      if (time < cutoff) reasons.set(row, expired);
      else if (stream.slots.length > 0 && !offers(time)) reasons.set(row, NO_SLOT);
    });
  }

  const added: FieldTypes = new Map();
  const columns = run.columns.map((column): Column => {
    const { name, values } = column;
    let type = known?.get(name) ?? added.get(name);
    if (!type && (known?.size ?? 0) + added.size < MAX_FIELDS && values.length > 0)
      added.set(name, (type = column.type));
    if (type === column.type) return column;
    const conflict: Reason = {
      code: 'CONFLICT',
      message: `The field "${name}" has the type ${type} in this series, not ${column.type}.`,
    };
    const fitted = values.map((value, row) => {
      const result = value === undefined || !type ? undefined : converted(value, type);
      if (value !== undefined && result === undefined) reasons.set(row, type ? conflict : TOO_MANY_FIELDS);
      return result;
    });
    return { name, type: type ?? column.type, values: fitted };
  });

  for (const [row, reason] of reasons) rejected.push({ line: run.lines[row]!, ...reason });
  const frame: Frame = { ms: run.ms, ns: run.ns, columns };
  const isPlain =
    reasons.size === 0 &&
    columns.every((column, at) => column === run.columns[at] && column.values.length > 0);
  return settle(frame, isPlain ? undefined : run.ms.flatMap((_, row) => (reasons.has(row) ? [] : row)));
}
