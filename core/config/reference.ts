interface Described {
  type?: string | readonly string[];
  enum?: readonly unknown[];
  format?: string;
  default?: unknown;
  description?: string;
  required?: readonly string[];
  properties?: Record<string, Described>;
  items?: Described;
}

export interface OptionRow {
  key: string;
  type: string;
  /** The default as JSON, `required`, or nothing. */
  fallback: string;
  description: string;
}

function typeOf(schema: Described): string {
  if (schema.enum) return schema.enum.join(', ');
  if (schema.items) return `list of ${typeOf(schema.items)}`;
  return schema.format ?? [schema.type ?? []].flat().join(' or ');
}

/** A schema's options, one row for each key path. Both `tmd plugins` and the reference pages show these. */
export function optionRows(schema: unknown, prefix = ''): OptionRow[] {
  const { properties = {}, required = [] } = (schema ?? {}) as Described;
  return Object.entries(properties).flatMap(([name, option]) => {
    const key = prefix + name;
    const nested = [...optionRows(option, `${key}.`), ...optionRows(option.items, `${key}[].`)];
    const hasDefault = option.default !== undefined && !option.properties;
    const fallback = required.includes(name) ? 'required' : hasDefault ? JSON.stringify(option.default) : '';
    const row = { key, type: typeOf(option), fallback, description: option.description ?? '' };
    return nested.length > 0 && !option.description ? nested : [row, ...nested];
  });
}
