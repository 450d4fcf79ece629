/**
 * A chunk holds consecutive samples of one series within one day. Its bytes, in varints unless noted:
 *
 *   flags (a byte)   rows   first time (ms, ns)   last time (ms after the first, ns)   fields
 *   for each field:  name, type (a byte), and with SUMMARIZED its summary, unless it is text
 *   the body, deflated with DEFLATED:  the steps between the times, the nanoseconds, and for each field
 *                    how many rows have it, which rows if not all, and the values
 *
 * A reader refuses flags that it does not know, which leaves room for other encodings.
 */

import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { type Column, FIELD_TYPES, type FieldType, type Frame, type Value } from '../frame.js';
import type { Instant } from '../instant.js';
import { summarize, type Summary } from '../summary.js';
import { ByteReader, ByteWriter } from './bytes.js';
import { readIntegers, readValues, writeIntegers, writeValues } from './values.js';

const SUMMARIZED = 1;
const DEFLATED = 2;
/** A smaller chunk is read about as fast as its summary, which would double its size. */
const SUMMARIZED_ROWS = 64;
const DEFLATED_BYTES = 256;

function writeSummary(out: ByteWriter, summary: Summary, start: number): void {
  out.unsigned(summary.count);
  for (const value of [summary.min, summary.max, summary.sum, summary.first, summary.last]) out.double(value);
  out.unsigned(summary.first_ms - start);
  out.unsigned(summary.last_ms - start);
}

function readSummary(input: ByteReader, start: number): Summary {
  return {
    count: input.unsigned(),
    min: input.double(),
    max: input.double(),
    sum: input.double(),
    first: input.double(),
    last: input.double(),
    first_ms: start + input.unsigned(),
    last_ms: start + input.unsigned(),
  };
}

function writeBody(out: ByteWriter, { ms, ns }: Frame, columns: Column[]): void {
  const steps = new Array<number>(ms.length - 1);
  for (let row = 1; row < ms.length; row++) steps[row - 1] = ms[row]! - ms[row - 1]!;
  writeIntegers(out, steps);
  writeIntegers(out, ns);
  for (const { type, values } of columns) {
    const isDense = values.length === ms.length && !values.includes(undefined);
    const rows = isDense ? undefined : ms.flatMap((_, row) => (values[row] === undefined ? [] : row));
    out.unsigned(rows?.length ?? ms.length);
    if (rows) writeIntegers(out, rows);
    writeValues(out, type, (rows?.map((row) => values[row]) ?? values) as Value[]);
  }
}

/** `frame` has rows, in order. Packing `tightly` takes longer, so it is for chunks that will stay. */
export function encodeChunk(frame: Frame, tightly: boolean): Uint8Array {
  const { ms, ns } = frame;
  const columns = frame.columns.filter(({ values }) => values.some((value) => value !== undefined));
  const body = new ByteWriter();
  writeBody(body, frame, columns);
  const plain = body.finish();
  const deflated = tightly && plain.length >= DEFLATED_BYTES ? deflateRawSync(plain) : plain;
  const flags =
    (ms.length >= SUMMARIZED_ROWS ? SUMMARIZED : 0) | (deflated.length < plain.length ? DEFLATED : 0);

  const out = new ByteWriter();
  out.byte(flags);
  out.unsigned(ms.length);
  out.signed(ms[0]!);
  for (const number of [ns[0]!, ms.at(-1)! - ms[0]!, ns.at(-1)!, columns.length]) out.unsigned(number);
  for (const column of columns) {
    out.text(column.name);
    out.byte(FIELD_TYPES.indexOf(column.type));
    if (flags & SUMMARIZED && column.type !== 'string') writeSummary(out, summarize(frame, column)!, ms[0]!);
  }
  out.bytes(flags & DEFLATED ? deflated : plain);
  return out.finish();
}

/** A stored chunk. Its head is read at once, and its samples only when they are asked for. */
export class Chunk {
  readonly rows: number;
  readonly first: Instant;
  readonly last: Instant;
  readonly fields: { name: string; type: FieldType; summary: Summary | undefined }[];
  readonly isDeflated: boolean;
  readonly #body: Buffer;

  constructor(readonly bytes: Uint8Array) {
    const input = new ByteReader(bytes);
    const flags = input.byte();
    if (flags > (SUMMARIZED | DEFLATED))
      throw new Error('A chunk of samples has an encoding of a newer release.');
    this.isDeflated = Boolean(flags & DEFLATED);
    this.rows = input.unsigned();
    this.first = [input.signed(), input.unsigned()];
    this.last = [this.first[0] + input.unsigned(), input.unsigned()];
    this.fields = Array.from({ length: input.unsigned() }, () => {
      const [name, type] = [input.text(), FIELD_TYPES[input.byte()]!];
      return {
        name,
        type,
        summary: flags & SUMMARIZED && type !== 'string' ? readSummary(input, this.first[0]) : undefined,
      };
    });
    this.#body = input.bytes();
  }

  decode(): Frame {
    const input = new ByteReader(this.isDeflated ? inflateRawSync(this.#body) : this.#body);
    const ms = [this.first[0]];
    for (const step of readIntegers(input, this.rows - 1)) ms.push(ms.at(-1)! + step);
    const ns = readIntegers(input, this.rows);
    const columns = this.fields.map(({ name, type }): Column => {
      const count = input.unsigned();
      if (count === this.rows) return { name, type, values: readValues(input, type, count) };
      const rows = readIntegers(input, count);
      const values = Array<Value | undefined>(this.rows).fill(undefined);
      readValues(input, type, count).forEach((value, at) => (values[rows[at]!] = value));
      return { name, type, values };
    });
    return { ms, ns, columns };
  }
}
