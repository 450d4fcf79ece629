import { firstWhere } from '../../core/index.js';
import { compare, type Instant } from './instant.js';

export const FIELD_TYPES = ['float', 'integer', 'unsigned', 'boolean', 'string'] as const;
export type FieldType = (typeof FIELD_TYPES)[number];

/** An integer is a number where that is exact, and a bigint only where it is not. */
export type Value = number | bigint | boolean | string;

export interface Column {
  name: string;
  type: FieldType;
  /** By row. A row that lacks the field has undefined, and the list may end early. */
  values: (Value | undefined)[];
}

/** Samples of one series, by column. Once stored, the rows are in order of time, each time once. */
export interface Frame {
  ms: number[];
  ns: number[];
  columns: Column[];
}

function emptyFrame(): Frame {
  return { ms: [], ns: [], columns: [] };
}

export function instantAt({ ms, ns }: Frame, row: number): Instant {
  return [ms[row]!, ns[row]!];
}

/** The first row at or after the instant. */
export function rowFrom({ ms, ns }: Frame, [atMs, atNs]: Instant): number {
  return firstWhere(ms.length, (row) => ms[row]! > atMs || (ms[row] === atMs && ns[row]! >= atNs));
}

export function slice(frame: Frame, start: number, end = frame.ms.length): Frame {
  if (start === 0 && end === frame.ms.length) return frame;
  const columns = frame.columns
    .map((column) => ({ ...column, values: column.values.slice(start, end) }))
    .filter(({ values }) => values.some((value) => value !== undefined));
  return { ms: frame.ms.slice(start, end), ns: frame.ns.slice(start, end), columns };
}

function columnLike(frame: Frame, { name, type }: Column): Column {
  const existing = frame.columns.find((column) => column.name === name);
  return existing ?? frame.columns[frame.columns.push({ name, type, values: [] }) - 1]!;
}

export function concat(frames: Frame[]): Frame {
  const whole = emptyFrame();
  for (const { ms, ns, columns } of frames) {
    const offset = whole.ms.length;
    for (const column of columns) {
      const { values } = columnLike(whole, column);
      while (values.length < offset) values.push(undefined);
      for (const value of column.values) values.push(value);
    }
    for (let row = 0; row < ms.length; row++) {
      whole.ms.push(ms[row]!);
      whole.ns.push(ns[row]!);
    }
  }
  return whole;
}

function isInOrder({ ms, ns }: Frame): boolean {
  for (let row = 1; row < ms.length; row++) {
    if (ms[row]! < ms[row - 1]! || (ms[row] === ms[row - 1] && ns[row]! <= ns[row - 1]!)) return false;
  }
  return true;
}

/**
 * Puts rows in order of time and joins those with the same time, a later value winning. `replaced` counts the rows
 * that wrote over a value. With `rows`, only those are taken.
 */
export function settle(frame: Frame, rows?: number[]): { frame: Frame; replaced: number } {
  if (!rows && isInOrder(frame)) return { frame, replaced: 0 };
  const { ms, ns } = frame;
  const order = (rows ?? ms.map((_, row) => row)).toSorted((a, b) => ms[a]! - ms[b]! || ns[a]! - ns[b]!);
  const settled = emptyFrame();
  const targets: (Column | undefined)[] = [];
  let replaced = 0;
  for (const row of order) {
    let at = settled.ms.length - 1;
    if (at < 0 || compare(instantAt(settled, at), instantAt(frame, row)) !== 0) {
      at = settled.ms.push(ms[row]!) - 1;
      settled.ns.push(ns[row]!);
    }
    let replaces = false;
    frame.columns.forEach((column, index) => {
      const value = column.values[row];
      if (value === undefined) return;
      const { values } = (targets[index] ??= columnLike(settled, column));
      replaces ||= values[at] !== undefined;
      values[at] = value;
    });
    if (replaces) replaced++;
  }
  return { frame: settled, replaced };
}
