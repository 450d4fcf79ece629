/** Writes the reference page and the config's JSON Schema from the plugins' own schemas. */

import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';
import { builtInPlugins, loadPlugin } from '../dist/core/config/modules.js';
import { presetNames, readPreset } from '../dist/core/config/presets.js';
import { optionRows } from '../dist/core/config/reference.js';
import { closed, CONFIG_SCHEMA, STREAM_SCHEMA } from '../dist/core/config/schema.js';

const pathOf = (file) => fileURLToPath(new URL(`../${file}`, import.meta.url));
const code = (text) => (text && text !== 'required' ? `\`${text}\`` : text);

function table(header, rows) {
  const line = (cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
  return rows.length === 0 ? '' : [header, header.map(() => '---'), ...rows].map(line).join('\n');
}

function options(schema) {
  const rows = optionRows(schema).map((row) => [
    code(row.key),
    row.type,
    code(row.fallback),
    row.description,
  ]);
  return table(['Key', 'Type', 'Default', 'Meaning'], rows);
}

function pluginSection({ name, summary, provides = [], needs = [], schema, agendas = [] }) {
  const services = (verb, names) => (names.length > 0 ? ` ${verb} ${names.map(code).join(', ')}.` : '');
  return [
    `### ${name}`,
    summary + services('Provides', provides) + services('Needs', needs),
    options(schema),
    ...agendas.flatMap((kind) => [`The \`options\` of a \`${kind.name}\` stream:`, options(kind.options)]),
  ];
}

function referencePage(plugins) {
  const presets = presetNames().map((name) => {
    const preset = readPreset(name);
    return [code(name), preset.summary, Object.keys(preset.plugins).map(code).join(', ')];
  });
  return [
    '# Reference',
    '`npm run docs` writes this page from the schemas. [Configuration](configuration.md) explains the file.',
    '## Top level',
    options(CONFIG_SCHEMA),
    '## A stream',
    options(STREAM_SCHEMA),
    '## Presets',
    table(['Preset', 'Role', 'Plugins'], presets),
    '## Plugins',
    ...plugins.flatMap(pluginSection),
  ].join('\n\n');
}

/** Editors know none of our formats, and any plain value may be a reference to the environment. */
function forEditors(value) {
  if (typeof value?.type !== 'string' && !Array.isArray(value?.type) && !value?.enum) return value;
  const { format, ...rest } = value;
  if (rest.type === 'string' || rest.properties || ['object', 'array'].includes(rest.type)) return rest;
  const { description, default: fallback, ...constraint } = rest;
  return { description, default: fallback, anyOf: [constraint, { $ref: '#/definitions/environment' }] };
}

function loosen(schema) {
  const parts = Object.entries(schema).map(([key, part]) => [
    key,
    part?.constructor === Object ? loosen(part) : part,
  ]);
  return forEditors(Object.fromEntries(parts));
}

function editorSchema(plugins) {
  const instances = ({ summary, schema }) => ({
    description: summary,
    anyOf: [loosen(closed(schema)), { type: 'boolean' }, { type: 'array', items: { type: 'object' } }],
  });
  const agendas = plugins.flatMap((plugin) => plugin.agendas ?? []);
  const stream = loosen(STREAM_SCHEMA);
  stream.properties.agenda.examples = agendas.map(({ name }) => name);
  stream.allOf = agendas.map((kind) => ({
    if: { required: ['agenda'], properties: { agenda: { const: kind.name } } },
    then: { properties: { options: loosen(closed(kind.options)) } },
  }));
  const root = loosen(CONFIG_SCHEMA);
  root.properties.preset.examples = presetNames();
  root.properties.plugins.properties = Object.fromEntries(
    plugins.map((plugin) => [plugin.name, instances(plugin)]),
  );
  root.properties.streams.additionalProperties = stream;
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'tmd.config.json',
    ...root,
    definitions: { environment: { type: 'string', pattern: '\\$\\{' } },
  };
}

export async function generatedFiles() {
  const plugins = await Promise.all(builtInPlugins().map((name) => loadPlugin(name, '.')));
  const files = [
    ['docs/reference.md', referencePage(plugins)],
    ['tmd.config.schema.json', JSON.stringify(editorSchema(plugins))],
  ];
  const pretty = async (file, text) =>
    format(text, { ...(await resolveConfig(pathOf(file))), filepath: file });
  return Promise.all(files.map(async ([file, text]) => [file, await pretty(file, text)]));
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const [file, text] of await generatedFiles()) writeFileSync(pathOf(file), text);
}
