#!/usr/bin/env node
import { Command, CommanderError, InvalidArgumentError } from 'commander';
import { VERSION } from '../version.js';

const EXIT_FAILED = 1;
const EXIT_USAGE = 2;

function parsePort(text: string): number {
  if (!/^\d{1,5}$/.test(text) || Number(text) > 65535)
    throw new InvalidArgumentError('Give a number up to 65535.');
  return Number(text);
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

// Each command loads its own code, so that help is instant.

configured('start', 'run the server')
  .option('-p, --port <number>', 'the port; 0 takes any free one', parsePort)
  .option('--host <address>', 'the address to listen on')
  .action(async (flags) => (await import('./start.js')).start(flags));

program
  .command('init')
  .description('write a tmd.config.json to start from')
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

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exit(error.exitCode === 0 ? 0 : EXIT_USAGE);
  const isExpected = error instanceof Error && ['StartError', 'TmdError'].includes(error.name);
  console.error(isExpected ? error.message : error);
  process.exit(EXIT_FAILED);
}
