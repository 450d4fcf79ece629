/** Installs the package as a user would. `TMD_INSTALL=git` takes it from the repository's HEAD in place of a tarball. */

import { execFile } from 'node:child_process';
import { copyFileSync, cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import t from 'tap';
import { startProcess } from '../helpers/process.js';
import { tempFolder } from '../helpers/server.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const cwd = tempFolder();
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(npm_|NODE_OPTIONS|TAP)/.test(name)),
);
const run = async (command, args, folder = cwd) =>
  (await promisify(execFile)(command, args, { cwd: folder, env })).stdout;
const bin = (name) => join(cwd, 'node_modules/.bin', name);

t.setTimeout(900_000);

t.test(
  'it installs, starts, serves the console and loads a TypeScript agenda that type-checks',
  { timeout: 900_000 },
  async (t) => {
    const isGit = process.env.TMD_INSTALL === 'git';
    const pack = async () =>
      JSON.parse(
        await run('npm', ['pack', '--json', '--ignore-scripts', '--pack-destination', cwd], ROOT),
      )[0];
    const source = isGit ? `git+${pathToFileURL(ROOT)}` : `./${(await pack()).filename}`;
    const { version } = JSON.parse(readFileSync(join(ROOT, 'node_modules/better-sqlite3/package.json')));
    writeFileSync(join(cwd, 'package.json'), '{"private":true,"type":"module"}');
    // Compiling SQLite again would take minutes, so the tarball's install borrows the checkout's build of the same version.
    const flags = isGit ? [] : ['--ignore-scripts', `better-sqlite3@${version}`];
    await run('npm', ['install', '--prefer-offline', source, 'typescript@5.9', '@types/node@20', ...flags]);
    const binding = 'node_modules/better-sqlite3/build/Release/better_sqlite3.node';
    if (!isGit) cpSync(join(ROOT, binding), join(cwd, binding));

    t.match(await run(bin('tmd'), ['init']), /Wrote tmd\.config\.json/);
    const config = JSON.parse(readFileSync(join(cwd, 'tmd.config.json')));
    t.match(JSON.parse(readFileSync(join(cwd, config.$schema))), { title: 'tmd.config.json' });
    copyFileSync(join(ROOT, 'test/fixtures/typed/tasks-agenda.ts'), join(cwd, 'tasks-agenda.ts'));
    const streams = { ...config.streams, chores: { agenda: 'tasks' } };
    writeFileSync(
      join(cwd, 'tmd.config.json'),
      JSON.stringify({ ...config, plugins: { './tasks-agenda.ts': {} }, streams }),
    );
    const checked = await run(bin('tsc'), [
      '--noEmit',
      '--strict',
      '--module',
      'nodenext',
      '--target',
      'es2022',
      'tasks-agenda.ts',
    ]).catch((error) => error.stdout);
    t.equal(checked, '');

    const tmd = await startProcess(t, cwd, { cli: bin('tmd') });
    t.same((await tmd.add('chores', { title: ' sweep ' })).entry.data, { title: 'sweep' });
    await t.rejects(tmd.add('chores', { title: 'dust' }), /409.*The day is full/);
    const page = await tmd.request('GET', '/', { headers: { accept: 'text/html' } });
    const [, script] = /<script[^>]* src="([^"]+)"/.exec(page.text);
    t.equal((await fetch(new URL(script, `${tmd.url}/`))).status, 200);
    t.equal(await tmd.kill('SIGTERM'), 0);

    await run(bin('tmd'), ['init', '--agenda', 'lunch']);
    t.match(
      await run(process.execPath, ['--test', '--test-reporter=tap', 'lunch-agenda.test.mjs']),
      /# pass 1\n# fail 0/,
    );
    writeFileSync(
      join(cwd, 'cluster.json'),
      '{"plugins":{"store-postgres":{"url":"postgres://127.0.0.1:1/none"}}}',
    );
    await t.rejects(run(bin('tmd'), ['start', '--config', 'cluster.json', '--port', '0']), /npm install pg/);
  },
);
