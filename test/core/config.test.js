import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { createServer, defineAgenda, definePlugin, SafeStorageAgendaInterface } from 'time-managed-data';
import { builtInPlugins, loadPlugin } from '../../dist/core/config/modules.js';
import { readPreset } from '../../dist/core/config/presets.js';
import { startServer, tempFolder } from '../helpers/server.js';

const CHAT = { agenda: 'chat-log' };

async function problemsOf(config, options) {
  const failure = await createServer({ data_dir: tempFolder(), ...config }, options).then(
    (server) => server.close(),
    (error) => error,
  );
  return failure?.problems ?? failure ?? [];
}

const plugin = (name, fields) => definePlugin({ name, summary: '', setup() {}, ...fields });

t.test('every problem is reported at once, with its key path and a suggestion', async (t) => {
  const config = {
    sever: {},
    server: { port: '80' },
    plugins: { relay: { rate_limt: false, heartbeat: 'often' }, websockets: false },
    streams: {
      office: { agenda: 'chat-logs', time_zone: 'Europe/Berln', approval: 'manuel' },
      lobby: {
        ...CHAT,
        options: { max_lenght: 5 },
        slots: [{ label: 'a', from: '2027-02-30', opens: '9am' }],
      },
      empty: {},
    },
  };
  t.same(
    (await problemsOf(config, { file: 'tmd.config.json' })).map((line) =>
      line.replace('tmd.config.json: ', ''),
    ),
    [
      'sever: is not a known key. Did you mean "server"?',
      'server.port: must be a whole number.',
      'plugins.websockets: "websockets" is neither built in nor an installed package. Did you mean "websocket"?',
      'plugins.relay.rate_limt: is not a known key. Did you mean "rate_limit"?',
      'plugins.relay.heartbeat: "often" is not a duration. Give a whole number and ms, s, m, h, d or w, such as "90d".',
      'streams.office.time_zone: "Europe/Berln" is not a time zone. Did you mean "Europe/Berlin"?',
      'streams.office.approval: "manuel" is not allowed. Did you mean "manual"?',
      'streams.office.agenda: no loaded plugin provides the agenda "chat-logs". Did you mean "chat-log"?',
      'streams.lobby.slots[0].from: "2027-02-30" is not a date. Write it as 2027-03-14.',
      'streams.lobby.slots[0].opens: "9am" is not a time of day. Write it as 09:30, from 00:00 to 24:00.',
      'streams.lobby.options.max_lenght: is not a known key. Did you mean "max_length"?',
      'streams.empty.agenda: is missing. The kind of agenda, such as `chat-log`.',
    ],
  );
});

t.test('a value of any wrong shape is a problem, never a crash', async (t) => {
  for (const wrong of [null, 7, 'text', [7]]) {
    for (const config of [
      { server: wrong },
      { plugins: wrong },
      { streams: wrong },
      { streams: { a: wrong } },
      { preset: wrong },
    ]) {
      t.match(await problemsOf(config), [/^config: /], JSON.stringify(config));
    }
  }
});

t.test('both presets with storage have every built-in agenda', async (t) => {
  const agendas = (await Promise.all(builtInPlugins().map((name) => loadPlugin(name, '.')))).filter(
    (plugin) => plugin.agendas,
  );
  for (const preset of ['all-in-one', 'storage-only']) {
    t.same(
      agendas.filter(({ name }) => !readPreset(preset).plugins[name]),
      [],
      preset,
    );
  }
});

t.test('zones that Intl does not list are accepted', async (t) => {
  const streams = Object.fromEntries(
    ['UTC', 'Asia/Kolkata', 'Europe/Kyiv'].map((time_zone, n) => [`s${n}`, { ...CHAT, time_zone }]),
  );
  t.same(await problemsOf({ streams }), []);
});

t.test('values come from the environment, as the type that the schema wants', async (t) => {
  process.env.TMD_TEST_LENGTH = '3';
  process.env.TMD_TEST_TOKEN = '12345';
  const options = { max_length: '${TMD_TEST_LENGTH}', blocked_words: ['${TMD_TEST_UNSET:-no}', '$${KEPT}'] };
  const tmd = await startServer(t, {
    admin_token: '${TMD_TEST_TOKEN}',
    streams: { a: { ...CHAT, options } },
  });
  const { stream } = await tmd.get('/v1/streams/a', { token: '12345' });
  t.strictSame(stream.options, { max_length: 3, blocked_words: ['no', '${KEPT}'], held_words: [] });
  t.match(await problemsOf({ admin_token: '${TMD_TEST_UNSET}' }), {
    length: 1,
    0: /admin_token: .*TMD_TEST_UNSET is not set/,
  });
});

t.test('plugins load by path and by package, and a list makes several instances', async (t) => {
  const baseDir = tempFolder();
  const source = `{ name: 'hello', summary: '', schema: { properties: { path: { type: 'string' }, say: { default: 'hi' } } },
    setup: ({ app, config }) => void app.get(config.path, async () => ({ say: config.say })) }`;
  writeFileSync(join(baseDir, 'hello.mjs'), `export default ${source}`);
  const packageFolder = join(baseDir, 'node_modules', 'tmd-hello');
  mkdirSync(packageFolder, { recursive: true });
  writeFileSync(join(packageFolder, 'package.json'), '{"type":"module","exports":{"import":"./main.js"}}');
  writeFileSync(join(packageFolder, 'main.js'), `export default ${source}`);
  const plugins = { './hello.mjs': [{ path: '/a' }, { path: '/b', say: 'yo' }], 'tmd-hello': { path: '/c' } };
  const tmd = await startServer(t, { plugins }, { baseDir });
  t.same(await Promise.all(['/a', '/b', '/c'].map((path) => tmd.get(path))), [
    { say: 'hi' },
    { say: 'yo' },
    { say: 'hi' },
  ]);
  t.match(
    await problemsOf(
      { plugins: { './hello.mjs': { sya: 1 }, './gone.js': {}, 'hello.mjs': {} } },
      { baseDir },
    ),
    [
      /plugins\["\.\/gone\.js"\]: there is no file/,
      /Write a path as "\.\/hello\.mjs"/,
      /sya: is not a known key/,
    ],
  );
});

t.test("a plugin's options at the top level are pointed to their place", async (t) => {
  t.match(await problemsOf({ relay: { rate_limit: false } }), [/relay: is a plugin.*"plugins": \{ "relay"/]);
});

t.test('plugins start in the order of their needs, and stop in reverse', async (t) => {
  const events = [];
  const step = (name, needs) =>
    plugin(name, {
      needs,
      provides: [name],
      setup({ provide, onClose }) {
        events.push(`start ${name}`);
        provide(name, name);
        onClose(() => events.push(`stop ${name}`));
      },
    });
  t.same(
    await problemsOf({}, { plugins: [step('c', ['b', 'absent?']), step('a', []), step('b', ['a'])] }),
    [],
  );
  t.same(events, ['start a', 'start b', 'start c', 'stop c', 'stop b', 'stop a']);
  t.match(await problemsOf({}, { plugins: [step('a', ['b']), step('b', ['a'])] }), [/circle: a → b → a/]);
  t.match(await problemsOf({ plugins: { 'store-sqlite': false } }), [/plugins\.storage: needs "store"/]);
  t.match(await problemsOf({}, { plugins: [plugin('sly', { setup: ({ use }) => use('store') })] }), [
    /sly must list "store" in needs/,
  ]);
});

t.test("a named plugin replaces the preset's provider of the same service", async (t) => {
  const session = { trusting: false, identify: () => ({ ucwid: 'everyone', role: 'member' }) };
  const mine = plugin('mine', { provides: ['session'], setup: ({ provide }) => provide('session', session) });
  const tmd = await startServer(t, {}, { plugins: [mine] });
  t.equal((await tmd.add('lobby', { text: 'x' })).entry.ucwid, 'everyone');
  t.match(await problemsOf({ plugins: { session: {} } }, { plugins: [mine] }), [
    /provides "session", and so does/,
  ]);
});

t.test("a missing class is a fault of the config, and Node's own modules are no plugins", async (t) => {
  t.match(await problemsOf({ plugins: { cluster: {}, relay: { class: './nope.js' } } }), [
    /"cluster" is neither built in/,
    /^config: plugins\.relay\.class: there is no file/,
  ]);
});

t.test('an agenda that lacks a method stops the start, by name', async (t) => {
  class Half extends SafeStorageAgendaInterface {
    add_proposed_data() {}
    alter_proposed_data() {}
    drop_proposed_data() {}
  }
  const plugins = [defineAgenda({ name: 'half', summary: '', agenda: Half })];
  t.match(await problemsOf({}, { plugins }), [/"half" lacks publish_data, drop_published_data/]);
});

t.test('an index that nothing would feed is refused', async (t) => {
  t.match(await problemsOf({ plugins: { publishers: false } }), {
    length: 1,
    0: /plugins\.index-search: would stay empty, since the plugin "publishers" is off/,
  });
  t.same(await problemsOf({ plugins: { publishers: false, 'index-search': false } }), []);
});
