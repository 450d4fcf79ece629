import { Ajv, type ErrorObject, type SchemaObject } from 'ajv';
import { TmdError } from './errors.js';
import { suggest, suggestOrList } from './suggest.js';
import { isDate, isTimeZone } from './time/calendar.js';
import { isDuration } from './time/duration.js';

export type KeyPath = (string | number)[];

export interface Problem {
  path: KeyPath;
  message: string;
  /** Set when the value has the wrong type: the types that would do. */
  types?: string[];
}

const FORMATS: Record<string, { test(text: string): boolean; complain(text: string): string }> = {
  'time-zone': {
    test: isTimeZone,
    complain: (text) =>
      `"${text}" is not a time zone.${suggest(text, ['UTC', ...Intl.supportedValuesOf('timeZone')]) || ' Give an IANA name, such as "Europe/Berlin".'}`,
  },
  duration: {
    test: isDuration,
    complain: (text) =>
      `"${text}" is not a duration. Give a whole number and ms, s, m, h, d or w, such as "90d".`,
  },
  date: { test: isDate, complain: (text) => `"${text}" is not a date. Write it as 2027-03-14.` },
  clock: {
    test: (text) => /^(?:(?:[01]\d|2[0-3]):[0-5]\d|24:00)$/.test(text),
    complain: (text) => `"${text}" is not a time of day. Write it as 09:30, from 00:00 to 24:00.`,
  },
  // A URL may hold a password, so it is not repeated.
  uri: { test: (text) => URL.canParse(text), complain: () => 'is not a URL.' },
};

const ajv = new Ajv({
  allErrors: true,
  useDefaults: true,
  verbose: true,
  strictTypes: false,
  allowMatchingProperties: true,
  formats: Object.fromEntries(Object.entries(FORMATS).map(([name, format]) => [name, format.test])),
});

const TYPE_WORDS: Record<string, string> = {
  integer: 'a whole number',
  number: 'a number',
  string: 'text',
  boolean: 'true or false',
  object: 'an object',
  array: 'a list',
};

function explain(error: ErrorObject): Problem {
  const path: KeyPath = error.instancePath
    .split('/')
    .slice(1)
    .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'));
  const { params } = error;
  switch (error.keyword) {
    case 'additionalProperties': {
      const known = Object.keys(error.parentSchema?.properties ?? {});
      const key: string = params.additionalProperty;
      return { path: [...path, key], message: `is not a known key.${suggestOrList(key, known)}` };
    }
    case 'required': {
      const about = error.parentSchema?.properties?.[params.missingProperty]?.description;
      return { path: [...path, params.missingProperty], message: `is missing.${about ? ` ${about}` : ''}` };
    }
    case 'enum': {
      const hint = suggestOrList(
        typeof error.data === 'string' ? error.data : '',
        params.allowedValues.map(String),
      );
      return { path, message: `${JSON.stringify(error.data)} is not allowed.${hint}` };
    }
    case 'const':
      return { path, message: `must be ${JSON.stringify(params.allowedValue)}.` };
    case 'format':
      return { path, message: FORMATS[params.format]!.complain(String(error.data).slice(0, 100)) };
    case 'type': {
      const types: string[] = [params.type].flat();
      return {
        path,
        types,
        message: `must be ${types.map((type) => TYPE_WORDS[type] ?? type).join(' or ')}.`,
      };
    }
    default:
      return { path, message: `${error.message?.replace('NOT', 'not')}.` };
  }
}

/** Fills `value` with the schema's defaults and says what is wrong with it. No free text of it is repeated. */
export function findProblems(schema: object, value: unknown, at: KeyPath = []): Problem[] {
  const validate = ajv.compile(schema as SchemaObject);
  if (validate(value)) return [];
  return validate
    .errors!.filter((error) => error.keyword !== 'if')
    .map(explain)
    .map((problem) => ({ ...problem, path: [...at, ...problem.path] }));
}

export function describeProblem({ path, message }: Problem): string {
  const where = path
    .map((key, index) =>
      /^\d+$/.test(String(key))
        ? `[${key}]`
        : /^[\w*-]+$/.test(String(key))
          ? `${index > 0 ? '.' : ''}${key}`
          : `[${JSON.stringify(key)}]`,
    )
    .join('');
  return where ? `${where}: ${message}` : message;
}

export function refuseProblems(problems: Problem[]): void {
  if (problems.length > 0)
    throw new TmdError('INVALID', problems.slice(0, 10).map(describeProblem).join(' '));
}

/** Fills in a JSON Schema's defaults, and throws `INVALID` with each fault by key path. */
export function validate<T>(schema: object, value: unknown): T {
  refuseProblems(findProblems(schema, value));
  return value as T;
}
