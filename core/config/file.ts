import { readFileSync } from 'node:fs';
import { dirname, extname, relative, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { cosmiconfig, defaultLoaders, type Loader } from 'cosmiconfig';
import { type ParseError, parse as parseJson, printParseErrorCode } from 'jsonc-parser';
import { messageOf, StartError } from '../errors.js';
import { importFile } from './modules.js';

const EXTENSIONS = ['.json', '.yaml', '.yml', '.js', '.mjs', '.cjs', '.ts'];

export interface ConfigFile {
  raw: unknown;
  /** As the user would name it. */
  file: string;
  baseDir: string;
}

function shown(file: string): string {
  const near = relative('.', file);
  return near.startsWith('..') ? file : near;
}

/** cosmiconfig reads every file as UTF-8, but Windows tools save UTF-16, with or without a byte-order mark. */
function readText(file: string): string {
  const bytes = readFileSync(file);
  const isLittle = (bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] !== 0 && bytes[1] === 0);
  const isBig = (bytes[0] === 0xfe && bytes[1] === 0xff) || bytes[0] === 0;
  try {
    return new TextDecoder(isLittle ? 'utf-16le' : isBig ? 'utf-16be' : 'utf-8', { fatal: true }).decode(
      bytes,
    );
  } catch {
    throw new StartError(`${shown(file)}: is neither UTF-8 nor UTF-16. Save it as UTF-8.`);
  }
}

// A parser's own message quotes the file, which may hold a secret. These give the position alone.

const loadJson: Loader = (file) => {
  const text = readText(file);
  const errors: ParseError[] = [];
  const config = parseJson(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  if (errors.length === 0) return config;
  const lines = text.slice(0, errors[0]!.offset).split(/\r\n|\r|\n/);
  const reason = printParseErrorCode(errors[0]!.error)
    .replace(/\B[A-Z]/g, ' $&')
    .toLowerCase();
  throw new StartError(
    `${shown(file)}:${lines.length}:${lines.at(-1)!.length + 1}: not valid JSON: ${reason}.`,
  );
};

/** YAML reads a bare 2027-01-01 as a Date, where the config wants the text. */
function datesAsText(_key: string, value: unknown): unknown {
  return typeof value === 'string' ? value.replace(/^(\d{4}-\d\d-\d\d)T00:00:00\.000Z$/, '$1') : value;
}

const loadYaml: Loader = (file) => {
  const text = readText(file);
  try {
    return JSON.parse(JSON.stringify(defaultLoaders['.yaml'](file, text) ?? null), datesAsText);
  } catch (error) {
    const { mark, reason } = error as { mark?: { line: number; column: number }; reason?: string };
    const where = mark ? `:${mark.line + 1}:${mark.column + 1}` : '';
    throw new StartError(`${shown(file)}${where}: not valid YAML: ${reason ?? 'it refers to itself'}.`);
  }
};

const loadScript: Loader = async (file) => {
  try {
    return (await importFile(pathToFileURL(file).href)).default;
  } catch (error) {
    throw new StartError(`${shown(file)}: failed to load: ${messageOf(error)}`);
  }
};

function loaderFor(extension: string): Loader {
  return /[jt]s$/.test(extension) ? loadScript : extension.endsWith('ml') ? loadYaml : loadJson;
}

/** Reads the given file, or else a `tmd.config.*` in the working directory, if there is one. */
export async function readConfigFile(path?: string): Promise<ConfigFile | undefined> {
  const extensions = [...EXTENSIONS, extname(path ?? '') || 'noExt'];
  const explorer = cosmiconfig('tmd', {
    searchPlaces: EXTENSIONS.map((extension) => `tmd.config${extension}`),
    loaders: Object.fromEntries(extensions.map((extension) => [extension, loaderFor(extension)])),
    ignoreEmptySearchPlaces: false,
  });
  let found;
  try {
    found = await (path === undefined ? explorer.search() : explorer.load(resolve(path)));
  } catch (error) {
    if (error instanceof StartError) throw error;
    const isMissing = (error as { code?: string }).code === 'ENOENT';
    throw new StartError(
      `${path ?? 'config'}: ${isMissing ? 'there is no such file. "tmd init" writes one.' : messageOf(error)}`,
    );
  }
  if (!found) return undefined;
  return { raw: found.config, file: shown(found.filepath), baseDir: dirname(found.filepath) };
}
