import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { Ajv } from 'ajv';
import t from 'tap';
import { ERROR_STATUS } from '../../dist/core/errors.js';
import { resolveConfig } from '../../dist/core/config/resolve.js';
import { generatedFiles } from '../../docs/generate.js';
import { until } from '../helpers/process.js';
import { ADMIN, startServer, tempFolder } from '../helpers/server.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const ADDRESSES = {
  DATABASE_URL: 'postgres://127.0.0.1/tmd',
  NATS_URL: 'nats://127.0.0.1',
  REDIS_URL: 'redis://127.0.0.1',
};
const read = (page) => readFileSync(join(ROOT, page), 'utf8');
const blocks = (page, language) =>
  [...read(page).matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'))].map(([, code]) => code);

/** A folder as `npm init` leaves it, in which the package is installed. */
function project() {
  const folder = tempFolder();
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(ROOT, join(folder, 'node_modules/time-managed-data'));
  symlinkSync(join(ROOT, 'node_modules/fastify'), join(folder, 'node_modules/fastify'));
  writeFileSync(join(folder, 'package.json'), '{"type":"commonjs"}');
  return folder;
}

t.test('the generated files match the schemas (npm run docs rewrites them)', async (t) => {
  for (const [file, text] of await generatedFiles()) t.equal(read(file), text, file);
});

t.test('every error code is documented with its status', async (t) => {
  const rows = [...read('docs/protocol.md').matchAll(/^\| `([A-Z_]+)` +\| (\d{3}) /gm)];
  t.same(Object.fromEntries(rows.map(([, code, status]) => [code, Number(status)])), ERROR_STATUS);
});

t.test('links lead somewhere, and the README lists every page', async (t) => {
  for (const page of PAGES) {
    const targets = [...read(page).matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(([, target]) =>
      join(ROOT, dirname(page), target),
    );
    t.same(
      targets.filter((target) => !existsSync(target)),
      [],
      page,
    );
  }
  t.same(
    PAGES.slice(1).filter((page) => !read('README.md').includes(`(${page})`)),
    [],
  );
});

t.test('links to a section name one of its headings', async (t) => {
  const anchorsOf = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#]*)#([^)]+)\)/g)]
      .filter(([, file, anchor]) => !anchorsOf(file ? join(dirname(page), file) : page).includes(anchor))
      .map(([link]) => `${page}: ${link}`),
  );
  t.same(broken, []);
});

t.test('every config in the manual is valid', async (t) => {
  const configs = PAGES.flatMap((page) => blocks(page, 'json').map((code) => [page, code])).filter(
    ([, code]) => /^\{\s*"(preset|server|plugins|streams)"/.test(code),
  );
  const baseDir = project();
  writeFileSync(join(baseDir, 'poll-agenda.mjs'), read('docs/examples/poll-agenda.mjs'));
  writeFileSync(join(baseDir, 'relay.mjs'), blocks('docs/overriding.md', 'js')[0]);
  for (const [page, code] of configs) {
    for (const [, name] of code.matchAll(/\$\{(\w+)\}/g))
      process.env[name] = ADDRESSES[name] ?? 'a-secret-of-32-characters-or-more';
    await t.resolves(resolveConfig(JSON.parse(code), { file: page, baseDir }), page);
  }
});

t.test('the examples of running from code run', async (t) => {
  for (const code of blocks('docs/configuration.md', 'js')) {
    const cwd = project();
    writeFileSync(join(cwd, 'main.mjs'), code.replace('listen()', 'listen({ port: 0 })'));
    await promisify(execFile)(process.execPath, ['main.mjs'], {
      cwd,
      env: { ...process.env, NODE_OPTIONS: '' },
    });
    t.ok(existsSync(join(cwd, 'tmd-data/store.db')));
  }
});

t.test('the example agenda is the one in the guide, and passes its own test', async (t) => {
  t.same(
    blocks('docs/agendas.md', 'js').slice(0, 2),
    ['mjs', 'test.mjs'].map((end) => read(`docs/examples/poll-agenda.${end}`)),
  );
  const options = { cwd: join(ROOT, 'docs/examples'), env: { PATH: process.env.PATH } };
  const { stdout } = await promisify(execFile)(process.execPath, ['--test', '--test-reporter=tap'], options);
  t.match(stdout, /# pass 1\n# fail 0/);
});

t.test('the JSON Schema for editors takes the example config, and finds a misspelt key', async (t) => {
  const validate = new Ajv({ strictTypes: false }).compile(JSON.parse(read('tmd.config.schema.json')));
  t.ok(validate(JSON.parse(read('tmd.config.example.json'))));
  t.ok(
    validate({
      server: { port: '${PORT}' },
      plugins: { relay: { rate_limit: false }, './mine.js': { a: 1 } },
    }),
  );
  t.notOk(validate({ plugins: { relay: { heartbeet: '1s' } } }));
  t.notOk(validate({ streams: { a: { agenda: 'chat-log', options: { max_lenght: 1 } } } }));
});

t.test('the example publisher writes what is published', async (t) => {
  const baseDir = project();
  writeFileSync(join(baseDir, 'audit-trail.mjs'), blocks('docs/indexes.md', 'js')[0]);
  const tmd = await startServer(t, { plugins: { './audit-trail.mjs': {} } }, { baseDir });
  for (const stream of ['moderated', 'lobby']) await tmd.add(stream, { text: 'x', _tracking: stream });
  const trail = join(baseDir, 'audit.log');
  t.equal(await until(() => existsSync(trail) && readFileSync(trail, 'utf8')), 'lobby 1 published lobby\n');
});

t.test('the example filter holds links', async (t) => {
  const baseDir = project();
  writeFileSync(join(baseDir, 'link-filter.mjs'), blocks('docs/plugins.md', 'js')[0]);
  const tmd = await startServer(t, { plugins: { './link-filter.mjs': {} } }, { baseDir });
  for (const text of ['see https://example.com', 'hello']) await tmd.add('lobby', { text });
  t.same(
    (await tmd.entries('lobby', 'state=all', ADMIN)).map(({ state }) => state),
    ['proposed', 'published'],
  );
});
