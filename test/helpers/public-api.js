/** Lists what programs may rely on, a line each. Run as a script, it adds new lines to the snapshot. */

import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { builtInPlugins, loadPlugin } from '../../dist/core/config/modules.js';
import { presetNames } from '../../dist/core/config/presets.js';
import { optionRows } from '../../dist/core/config/reference.js';
import { CONFIG_SCHEMA, STREAM_SCHEMA } from '../../dist/core/config/schema.js';
import { ERROR_STATUS } from '../../dist/core/errors.js';
import { tmd } from './process.js';
import { startServer } from './server.js';

export const SNAPSHOT = new URL('../fixtures/public-api.txt', import.meta.url);

/** Each export, with the members that this package declares on it. */
function exportsOf(entry) {
  const file = fileURLToPath(import.meta.resolve(entry)).replace(/js$/, 'd.ts');
  const program = ts.createProgram([file], {
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2022,
    types: [],
  });
  const checker = program.getTypeChecker();
  const isOurs = ({ name, declarations: [declaration] = [] }) =>
    declaration &&
    !name.includes('#') &&
    !declaration.getSourceFile().fileName.includes('node_modules/') &&
    !(ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.Private);
  return checker
    .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))
    .flatMap((exported) => {
      const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
      const members = [
        ...checker.getDeclaredTypeOfSymbol(symbol).getProperties(),
        ...(symbol.exports?.values() ?? []),
      ];
      const name = `export ${entry} ${exported.name}`;
      return [name, ...members.filter(isOurs).map((member) => `${name}.${member.name}`)];
    });
}

async function configKeys() {
  const plugins = await Promise.all(builtInPlugins().map((name) => loadPlugin(name, '.')));
  const keys = (schema, prefix) => optionRows(schema, prefix).map(({ key }) => `config ${key}`);
  return [
    ...presetNames().map((name) => `preset ${name}`),
    ...keys(CONFIG_SCHEMA, ''),
    ...keys(STREAM_SCHEMA, 'streams.*.'),
    ...plugins.flatMap(({ name, schema, agendas = [] }) => [
      `config plugins.${name}`,
      ...keys(schema, `plugins.${name}.`),
      ...agendas.flatMap((kind) => keys(kind.options, `streams.(${kind.name}).options.`)),
    ]),
  ];
}

async function routes(t) {
  const { paths } = await (await startServer(t)).get('/openapi.json');
  return Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, { parameters = [] }]) => {
      const route = `route ${method.toUpperCase()} ${path}`;
      return [
        route,
        ...parameters.filter((parameter) => parameter.in !== 'path').map(({ name }) => `${route} ${name}`),
      ];
    }),
  );
}

async function flags() {
  const help = async (...words) => (await tmd([...words, '--help'])).stdout;
  const commands = [...(await help()).matchAll(/^ {2}(?!help)([a-z]+)/gm)].map(([, name]) => name);
  const flagsOf = async (name) =>
    [...(await help(name)).matchAll(/^ {2}(?:-\w, )?(--[\w-]+)/gm)].map(
      ([, flag]) => `command ${name} ${flag}`,
    );
  return (await Promise.all(commands.map(flagsOf))).flat();
}

export async function publicApi(t) {
  const lines = [
    ...exportsOf('time-managed-data'),
    ...exportsOf('time-managed-data/client'),
    ...Object.keys(ERROR_STATUS).map((code) => `error ${code}`),
    ...(await Promise.all([configKeys(), routes(t), flags()])).flat(),
  ];
  return [...new Set(lines)].sort();
}

export const snapshotLines = () => readFileSync(SNAPSHOT, 'utf8').split('\n').filter(Boolean);

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const endings = [];
  const lines = new Set([...snapshotLines(), ...(await publicApi({ teardown: (end) => endings.push(end) }))]);
  writeFileSync(SNAPSHOT, `${[...lines].sort().join('\n')}\n`);
  await Promise.all(endings.map((end) => end()));
}
