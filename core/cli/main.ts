#!/usr/bin/env node
import { Command, CommanderError, InvalidArgumentError, Option } from 'commander';
import { ROLES } from '../access.js';
import { VERSION } from '../version.js';

const EXIT_FAILED = 1;
const EXIT_USAGE = 2;

function parsePort(text: string): number {
  if (!/^\d{1,5}$/.test(text) || Number(text) > 65535)
    throw new InvalidArgumentError('Give a number up to 65535.');
  return Number(text);
}

function addOption(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, value] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (!name) throw new InvalidArgumentError('Give it as name=value.');
  return { ...earlier, [name]: value! };
}

const program = new Command('tmd')
  .description('Relay messages live, file them by day and month, and publish them to indexes.')
  .version(VERSION)
  .showHelpAfterError('Add --help to see the usage.')
  .addHelpText('after', `\nExit codes: 0 done, ${EXIT_FAILED} failed, ${EXIT_USAGE} wrong usage.`)
  .exitOverride();

/** A command that reads the config. */
function configured(name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .option('-c, --config <file>', 'the config file (default: tmd.config.* here)')
    .option('--preset <name>', 'the role to run, in place of the one in the config')
    .option('-d, --data-dir <folder>', 'the data folder, in place of the one in the config');
}

/** A command that works through a server. */
function connected(name: string, description: string): Command {
  return configured(name, description)
    .option('--url <address>', 'the server (default: the one on the data folder, started if need be)')
    .option('--token <token>', 'its admin token; or set TMD_ADMIN_TOKEN');
}

/** One that moves a file. */
function moving(name: string, description: string): Command {
  return connected(name, description).option(
    '--option <name=value>',
    'any option of the format; may be repeated',
    addOption,
  );
}

/** The flags of `tmd import` that are the server's options, with `_` for `-`. */
const READER_FLAGS = {
  '--format <name>': "ndjson, csv or an agenda's own, such as ics or lp (default: by the extension)",
  '--encoding <name>': 'such as windows-1252 (default: UTF-8 or UTF-16)',
  '--delimiter <character>': 'what separates cells, or "tab" (default: detected)',
  '--date-order <order>': 'dmy, mdy or ymd, for dates such as 01/02/2027',
  '--precision <unit>': 's, ms, us or ns, for epoch numbers (default: ms; for lp, ns)',
  '--time-column <name>': 'the column or key with the time',
  '--end-column <name>': 'the one with the end time, or "none"',
  '--user-column <name>': 'the one with the user, or "none"',
  '--text-column <name>': 'the one with the text, or "none"',
  '--id-column <name>': 'the one with the id, or "none"',
  '--default-user <name>': 'the user of rows that have none',
  '--measurement <name>': 'for samples, the measurement of rows that name none',
  '--decimal <mark>': 'for samples, point or comma, for numbers such as 1,234',
  '--from <time>': 'for ics, the start of the range to import (default: now)',
  '--to <time>': 'its end (default: two years later)',
  '--calendar <name>': 'for ics, the calendar to update (default: the name in the file)',
};

// Each command loads its own code, so that help is instant.

configured('start', 'run the server')
  .option('-p, --port <number>', 'the port; 0 takes any free one', parsePort)
  .option('--host <address>', 'the address to listen on')
  .action(async (flags) => (await import('./start.js')).start(flags));

program
  .command('init')
  .description('write a tmd.config.json to start from')
  .option('--agenda <name>', 'also write an agenda of your own, with a test')
  .option('-f, --force', 'write over existing files')
  .action(async (flags) => (await import('./init.js')).init(flags));

configured('check', 'check the config, and start nothing').action(async (flags) =>
  (await import('./inspect.js')).check(flags),
);

program
  .command('plugins')
  .description("list the built-in plugins and presets, or show one plugin's options")
  .argument('[name]', 'a built-in name, a package or a path')
  .action(async (name) => (await import('./inspect.js')).plugins(name));

configured('token', 'print a JWT for a user, signed with the secret in the config')
  .argument('<ucwid>', 'the name of the user')
  .addOption(new Option('--role <role>', 'what the user may do').choices(ROLES).default('member'))
  .option('--expires <duration>', 'how long it lasts, such as 15m or 30d', '1d')
  .action(async (ucwid, flags) => (await import('./token.js')).token(ucwid, flags));

const readerOptions = Object.entries(READER_FLAGS).map(([flag, about]) => new Option(flag, about));
const importCommand = moving('import', 'add the rows of a file to a stream; exits with 1 if any is rejected')
  .argument('<stream>', 'the name of the stream')
  .argument('<file>', 'the file, which may be gzipped; - is standard input')
  .action(async (stream, file, flags) => {
    const options = readerOptions
      .map((option) => [option.name().replaceAll('-', '_'), flags[option.attributeName()]])
      .filter(([, value]) => value !== undefined);
    const { importFile } = await import('./import.js');
    if (!(await importFile(stream, file, flags, { ...flags.option, ...Object.fromEntries(options) })))
      process.exitCode = EXIT_FAILED;
  });
for (const option of readerOptions) importCommand.addOption(option);

moving('export', "write a stream's entries or samples to a file")
  .argument('<stream>', 'the name of the stream')
  .option('-o, --output <file>', 'the file, gzipped if it ends in .gz (default: standard output)')
  .option('--format <name>', "ndjson, csv or an agenda's own (default: by the extension, else ndjson)")
  .option('--from <time>', 'the start, such as 2027-03 or 2027-03-14T09:30')
  .option('--to <time>', 'the end, which is not included')
  .option('--state <state>', 'for entries: published, proposed or all (default: all)')
  .action(async (stream, flags) => (await import('./export.js')).exportFile(stream, flags));

configured('backup', 'write all of the store to a portable file; the server may be running')
  .argument('<file>', 'the file, gzipped if it ends in .gz; - is standard output')
  .action(async (file, flags) => (await import('./backup.js')).backup(file, flags));

configured('restore', 'fill the store from a backup; the server must be stopped')
  .argument('<file>', 'the backup; - is standard input')
  .option('-f, --force', 'replace what the store holds')
  .option('--keep-epoch', 'let subscribers resume: only if nothing was written after the backup')
  .action(async (file, flags) => (await import('./backup.js')).restore(file, flags));

connected('reindex', 'fill indexes anew from the store, and wait until they are up to date')
  .argument('[publisher...]', 'their names (default: the only one)')
  .option('--stream <name>', 'only this stream')
  .action(async (names, flags) => {
    if (!(await (await import('./reindex.js')).reindex(names, flags))) process.exitCode = EXIT_FAILED;
  });

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exit(error.exitCode === 0 ? 0 : EXIT_USAGE);
  const isExpected = error instanceof Error && ['StartError', 'TmdError'].includes(error.name);
  console.error(isExpected ? error.message : error);
  process.exit(EXIT_FAILED);
}
