import type { FieldType, Value } from '../frame.js';
import type { ByteReader, ByteWriter } from './bytes.js';

/** Differences of numbers up to this still fit a signed varint. */
const MAX_PACKED = 2 ** 50;
const MAX_DECIMALS = 9;
const SCALES = Array.from({ length: MAX_DECIMALS + 1 }, (_, decimals) => Number(`1e${decimals}`));
/** In the place of the number of decimals: the values follow in 8 bytes each. */
const WIDE = 255;

/** The first, then either the one step that they all take, or each step. */
export function writeIntegers(out: ByteWriter, values: number[]): void {
  if (values.length > 0) out.signed(values[0]!);
  if (values.length < 2) return;
  const step = values[1]! - values[0]!;
  let isSteady = true;
  for (let at = 2; isSteady && at < values.length; at++) isSteady = values[at]! - values[at - 1]! === step;
  out.byte(isSteady ? 0 : 1);
  for (let at = 1; at < (isSteady ? 2 : values.length); at++) out.signed(values[at]! - values[at - 1]!);
}

export function readIntegers(input: ByteReader, count: number): number[] {
  const values = count > 0 ? [input.signed()] : [];
  if (count < 2) return values;
  const step = input.byte() === 0 ? input.signed() : undefined;
  for (let at = 1, value = values[0]!; at < count; at++) values.push((value += step ?? input.signed()));
  return values;
}

function survives(value: number, scale: number): boolean {
  const scaled = Math.round(value * scale);
  return Math.abs(scaled) <= MAX_PACKED && Object.is((scaled + 0) / scale, value);
}

/** The fewest decimals with which every value comes back to the last bit, as sensors' readings do. */
function decimalsOf(values: Value[]): number {
  let decimals = 0;
  for (let at = 0; at < values.length; at++) {
    const value = values[at];
    if (typeof value !== 'number') return WIDE;
    if (survives(value, SCALES[decimals]!)) continue;
    if (++decimals > MAX_DECIMALS) return WIDE;
    at = -1;
  }
  return decimals;
}

/** Groups the first bytes of all values, then the second, and so on. Signs and exponents then compress. */
function transpose(bytes: Uint8Array, width: number): Buffer {
  const height = bytes.length / width;
  const turned = Buffer.allocUnsafe(bytes.length);
  for (let at = 0; at < bytes.length; at++)
    turned[(at % width) * height + Math.floor(at / width)] = bytes[at]!;
  return turned;
}

function writeWide(out: ByteWriter, type: FieldType, values: Value[]): void {
  const bytes = Buffer.allocUnsafe(8 * values.length);
  values.forEach((value, at) => {
    if (type === 'float') bytes.writeDoubleLE(value as number, 8 * at);
    else bytes.writeBigUInt64LE(BigInt.asUintN(64, BigInt(value)), 8 * at);
  });
  out.bytes(transpose(bytes, 8));
}

function readWide(input: ByteReader, type: FieldType, count: number): Value[] {
  const bytes = transpose(input.bytes(8 * count), count);
  return Array.from({ length: count }, (_, at) => {
    if (type === 'float') return bytes.readDoubleLE(8 * at);
    const value = type === 'integer' ? bytes.readBigInt64LE(8 * at) : bytes.readBigUInt64LE(8 * at);
    return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  });
}

export function writeValues(out: ByteWriter, type: FieldType, values: Value[]): void {
  if (type === 'string') return values.forEach((value) => out.text(value as string));
  if (type === 'boolean') return writeIntegers(out, values.map(Number));
  const decimals = decimalsOf(values);
  out.byte(decimals);
  if (decimals === WIDE) return writeWide(out, type, values);
  const scale = SCALES[decimals]!;
  writeIntegers(
    out,
    values.map((value) => Math.round((value as number) * scale)),
  );
}

export function readValues(input: ByteReader, type: FieldType, count: number): Value[] {
  if (type === 'string') return Array.from({ length: count }, () => input.text());
  if (type === 'boolean') return readIntegers(input, count).map(Boolean);
  const decimals = input.byte();
  if (decimals === WIDE) return readWide(input, type, count);
  const scale = SCALES[decimals]!;
  return readIntegers(input, count).map((value) => value / scale);
}
