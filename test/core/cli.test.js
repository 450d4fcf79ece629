import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { projectWith, startProcess, tmd, until } from '../helpers/process.js';
import { tempFolder } from '../helpers/server.js';

function folderWith(files) {
  const cwd = tempFolder();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(cwd, name), content);
  return { cwd };
}

t.test('with no config it runs demonstration streams, and logs JSON', async (t) => {
  const server = await startProcess(t, tempFolder());
  t.match(JSON.parse(server.logs[0]), { url: server.url, streams: ['lobby'] });
  t.equal((await server.add('lobby', { text: 'hi' })).seq, 1);
  t.equal(await server.kill('SIGINT'), 0);
});

t.test('init writes a config that passes check, and never over one', async (t) => {
  const where = folderWith({ '.config': 'a plain file', 'package.json': '{}' });
  t.equal((await tmd(['init'], where)).code, 0);
  t.match(await tmd(['check'], where), { code: 0, stdout: /tmd\.config\.json is valid/ });
  writeFileSync(join(where.cwd, 'tmd.config.json'), '{}');
  t.match(await tmd(['init'], where), { code: 1, stderr: /--force/ });
  t.equal(readFileSync(join(where.cwd, 'tmd.config.json'), 'utf8'), '{}');
});

t.test('init --agenda writes an agenda that runs, also where the package is not installed', async (t) => {
  const cwd = tempFolder();
  t.match(await tmd(['init', '--agenda', 'lunch'], { cwd }), { code: 0, stdout: /lunch-agenda\.mjs/ });
  const server = await startProcess(t, cwd);
  t.equal((await server.add('lunch', { choice: 'yes' })).entry.state, 'published');
  await t.rejects(server.add('lunch', { choice: 'no' }), /409.*voted/);
  t.match(await tmd(['init', '--agenda', 'dinner'], { cwd }), {
    code: 0,
    stdout: /Add these to tmd\.config\.json/,
  });
  t.match(await tmd(['init', '--agenda', '../up'], { cwd }), { code: 1, stderr: /lower-case/ });
});

t.test('each optional package that a config needs and lacks is named, all at once', async (t) => {
  const [root, bare] = [fileURLToPath(new URL('../..', import.meta.url)), tempFolder()];
  for (const name of ['dist', 'package.json'])
    cpSync(join(root, name), join(bare, name), { recursive: true });
  for (const name of Object.keys(JSON.parse(readFileSync(join(root, 'package.json'))).dependencies)) {
    const link = join(bare, 'node_modules', name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(join(root, 'node_modules', name), link);
  }
  const cli = join(bare, 'dist/core/cli/main.js');
  t.equal((await tmd(['check'], { cli, cwd: projectWith() })).code, 0);

  const cwd = projectWith({
    plugins: {
      'bus-nats': { servers: ['nats://127.0.0.1:1'] },
      'store-postgres': { url: 'postgres://127.0.0.1:1/none' },
      keyv: { adapter: '@keyv/redis', url: 'redis://127.0.0.1:1' },
    },
  });
  for (const args of [['check'], ['start', '--port', '0'], ['backup', 'backup.gz']]) {
    const { code, stderr } = await tmd(args, { cli, cwd });
    t.equal(code, 1, args[0]);
    t.same(
      stderr
        .trim()
        .split('\n')
        .map((line) => /(plugins\S+): .* npm install (\S+)$/.exec(line)?.slice(1))
        .sort(),
      [
        ['plugins.bus-nats', 'nats@2'],
        ['plugins.keyv.adapter', '@keyv/redis'],
        ['plugins.store-postgres', 'pg'],
      ],
    );
  }
});

t.test('a config is read in each format and encoding', async (t) => {
  const json = '{\r\n  // rooms\r\n  "streams": { "café": { "agenda": "chat-log" }, }\r\n}\r\n';
  const yaml =
    'streams:\r\n  café:\r\n    agenda: chat-log\r\n    slots:\r\n      - { label: a, from: 2027-01-01, opens: 09:00, closes: 17:00 }\r\n';
  const files = [
    ['json', `\ufeff${json}`],
    ['json', Buffer.from(`\ufeff${json}`, 'utf16le')],
    ['json', Buffer.from(json, 'utf16le').swap16()],
    ['yaml', Buffer.from(`\ufeff${yaml}`, 'utf16le')],
    ['mjs', 'export default { streams: { café: { agenda: "chat-log" } } }'],
    [
      'ts',
      'import { VERSION, type Config } from "time-managed-data"; export default { streams: { café: { agenda: VERSION && "chat-log" } } } satisfies Config',
    ],
    ['cjs', 'module.exports = { streams: { café: { agenda: "chat-log" } } }'],
  ];
  const results = await Promise.all(
    files.map(([type, content]) => tmd(['check'], folderWith({ [`tmd.config.${type}`]: content }))),
  );
  results.forEach((result, index) =>
    t.match(result, { code: 0, stdout: /streams +café/ }, `${files[index][0]} ${index}`),
  );
});

t.test('a broken config is explained, with no stack trace and none of its text', async (t) => {
  for (const [name, content, message] of [
    [
      'tmd.config.json',
      '{\n "admin_token": "hunter2"\n "a": 1 }',
      'tmd.config.json:3:2: not valid JSON: comma expected.\n',
    ],
    [
      'tmd.config.yaml',
      'admin_token: hunter2\n  a: 1',
      /^tmd\.config\.yaml:2:4: not valid YAML: bad indentation[^\n]*\n$/,
    ],
    ['tmd.config.json', '', /must hold an object/],
    ['tmd.config.json', '{"admin_token":["hunter2"],"prest":1}', /^(tmd\.config\.json: .*\n){2}$/],
  ]) {
    const { code, stderr } = await tmd(['start'], folderWith({ [name]: content }));
    t.match({ code, stderr }, { code: 1, stderr: message });
    t.notMatch(stderr, /hunter2/);
  }
});

t.test('a taken port and a data folder in use are explained', async (t) => {
  const cwd = projectWith();
  const { port, child } = await startProcess(t, cwd);
  const busy = await tmd(['start', '--port', '0', '--config', join(cwd, 'tmd.config.json')], {
    cwd: tempFolder(),
  });
  t.match(busy, {
    code: 1,
    stderr: new RegExp(`^The data folder .* is in use by another tmd \\(process ${child.pid}.*\n$`),
  });
  const taken = await tmd(['start', '--port', String(port), '--data-dir', 'other'], { cwd });
  t.match(taken, { code: 1, stderr: new RegExp(`^Port ${port} on 127.0.0.1 is taken.*\n$`) });
});

t.test("a plugin's forgotten promise is logged, and the server goes on", async (t) => {
  const cwd = projectWith({ plugins: { './careless.mjs': {} } });
  const route = `app.get('/oops', async () => (Promise.reject(new Error('forgotten')), {}))`;
  writeFileSync(
    join(cwd, 'careless.mjs'),
    `export default { name: 'careless', setup({ app }) { ${route} } }`,
  );
  const server = await startProcess(t, cwd);
  await server.get('/oops');
  await until(() => server.logs.join().includes('forgotten'));
  t.same(await server.get('/healthz'), { status: 'ok' });
});

t.test('help, plugins and wrong usage', async (t) => {
  t.match(await tmd(['--help']), { code: 0, stdout: /start.*run the server/ });
  t.match(await tmd(['plugins']), { code: 0, stdout: /store-sqlite +store/ });
  t.match(await tmd(['plugins', 'chat-log']), { code: 0, stdout: /max_length +4000/ });
  t.match(await tmd(['strat']), { code: 2, stderr: /Did you mean start/ });
  t.match(await tmd(['start', '--port', 'x']), { code: 2 });
  t.match(await tmd(['check', '--config', 'absent.json']), { code: 1, stderr: /no such file/ });
});
