import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { readConfigFile } from '../config/file.js';
import { builtInPlugins } from '../config/modules.js';
import { StartError } from '../errors.js';
import { exampleConfig } from './load.js';

const CONFIG_FILE = 'tmd.config.json';
const SCHEMA_FILE = 'node_modules/time-managed-data/tmd.config.schema.json';

type Files = [name: string, content: string][];

/** The example config, with more members at its top. Editors complete it if the package is installed here. */
function configText(plugins = '', streams = ''): string {
  const schema = existsSync(SCHEMA_FILE) ? `\n  "$schema": "./${SCHEMA_FILE}",` : '';
  return exampleConfig()
    .replace('{', () => `{${schema}`)
    .replace(
      '  "streams": {',
      () => `${plugins && `  ${plugins},\n`}  "streams": {${streams && `\n    ${streams},`}`,
    );
}

/** The manual's example agenda and its test, under another name. */
function agendaFiles(name: string): Files {
  return ['-agenda.mjs', '-agenda.test.mjs'].map((suffix) => {
    const example = readFileSync(new URL(`../../../docs/examples/poll${suffix}`, import.meta.url), 'utf8');
    return [
      name + suffix,
      example.replace("name: 'poll'", `name: '${name}'`).replace('./poll-', `./${name}-`),
    ];
  });
}

function write(files: Files, force: boolean | undefined): void {
  const taken = files.find(([name]) => !force && existsSync(name));
  if (taken) throw new StartError(`${taken[0]} exists already. --force writes over it.`);
  for (const [name, content] of files) writeFileSync(name, content);
  console.log(`Wrote ${files.map(([name]) => name).join(', ')}.`);
}

async function scaffold(name: string, force: boolean | undefined): Promise<void> {
  if (!/^[a-z][a-z\d-]{0,62}$/.test(name) || builtInPlugins().includes(name)) {
    throw new StartError(
      "--agenda: give lower-case letters, digits and hyphens, and no built-in plugin's name.",
    );
  }
  const plugins = `"plugins": { "./${name}-agenda.mjs": {} }`;
  const stream = `"${name}": { "agenda": "${name}" }`;
  const config = await readConfigFile();
  write(
    [...agendaFiles(name), ...(config ? [] : ([[CONFIG_FILE, configText(plugins, stream)]] as Files))],
    force,
  );
  if (config) console.log(`Add these to ${config.file}:\n  ${plugins}\n  "streams": { ${stream} }`);
  console.log('"tmd start" runs the agenda. With time-managed-data installed here, "node --test" tests it.');
}

export async function init({ force, agenda }: { force?: boolean; agenda?: string }): Promise<void> {
  if (agenda !== undefined) return scaffold(agenda, force);
  write([[CONFIG_FILE, configText()]], force);
  console.log('Edit its streams, then run "tmd start".');
}
