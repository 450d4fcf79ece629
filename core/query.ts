import type { Fields } from './model.js';
import { validate } from './schema.js';

type Schemas = Record<string, { type?: unknown }>;

/** The validator is cached by the identity of its schema. */
const querySchemas = new WeakMap<Schemas, object>();
const NO_PARAMETERS: Schemas = {};

function schemaOf(parameters: Schemas): object {
  const named = Object.entries(parameters).filter(([name]) => !name.endsWith('*'));
  const prefixed = Object.entries(parameters).filter(([name]) => name.endsWith('*'));
  return {
    type: 'object',
    additionalProperties: false,
    properties: Object.fromEntries(named),
    patternProperties: Object.fromEntries(
      prefixed.map(([name, schema]) => [`^${name.slice(0, -1).replaceAll('.', '\\.')}`, schema]),
    ),
  };
}

function typed(value: unknown, type: unknown): unknown {
  if (type === 'integer' && /^-?\d{1,15}$/.test(String(value))) return Number(value);
  if (type === 'boolean' && (value === 'true' || value === 'false')) return value === 'true';
  return type === 'array' ? [value].flat() : value;
}

/**
 * Checks query parameters against their JSON Schemas, and gives them their types and defaults. An empty value
 * counts as absent. A name that ends in `*` stands for all with that prefix, and any other is an error.
 */
export function readQuery<T = Fields>(query: Fields, parameters: Record<string, object> = NO_PARAMETERS): T {
  const schemas = parameters as Schemas;
  if (!querySchemas.has(schemas)) querySchemas.set(schemas, schemaOf(schemas));
  const given = Object.entries(query).filter(([, value]) => value !== '' && value !== undefined);
  return validate(
    querySchemas.get(schemas)!,
    Object.fromEntries(given.map(([key, value]) => [key, typed(value, schemas[key]?.type)])),
  );
}
