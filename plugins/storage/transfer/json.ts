import { type Fields, isObject } from '../../../core/index.js';
import { refuse } from './drafts.js';

/** The highest setting of `relay.max_depth`, so that every entry that was posted can be imported. */
const MAX_DEPTH = 500;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** Other programs' ids and nanoseconds have more digits than a number holds. They are kept as text. */
function quoteLongIntegers(json: string): string {
  if (!/\d{16}/.test(json)) return json;
  return json.replace(STRING_OR_NUMBER, (token) =>
    /^-?\d{16,}$/.test(token) && String(Number(token)) !== token ? `"${token}"` : token,
  );
}

function requireStorable(value: unknown, depth: number): void {
  if (typeof value === 'number' && !Number.isFinite(value)) refuse('A number is too large to be kept.');
  if (typeof value !== 'object' || value === null) return;
  if (depth > MAX_DEPTH) refuse(`JSON may nest ${MAX_DEPTH} levels.`);
  for (const item of Object.values(value)) requireStorable(item, depth + 1);
}

/** Undefined for text that is not a JSON object. */
export function parseObject(json: string): Fields | undefined {
  let value: unknown;
  try {
    value = JSON.parse(json);
  } catch {
    return undefined;
  }
  if (!isObject(value)) return undefined;
  requireStorable(value, 1);
  const exact = quoteLongIntegers(json);
  return exact === json ? value : JSON.parse(exact);
}

/** The same text for equal values, whatever the order of their keys. Derived ids rest on it. */
export function canonicalJson(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(canonicalJson).join()}]`;
  if (!isObject(value)) return JSON.stringify(value ?? null);
  const keys = Object.keys(value).sort();
  return `{${keys.map((key) => `${JSON.stringify(key)}:${canonicalJson(value[key])}`).join()}}`;
}
