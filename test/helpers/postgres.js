import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { chownSync, existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect, createServer as listen } from 'node:net';
import { once } from 'node:events';
import pg from 'pg';
import { createServer, shardOf } from 'time-managed-data';
import { freePort, until } from './process.js';
import { tempFolder } from './server.js';

export const PASSWORD = 'password-for-tests';
const DEBIAN = '/usr/lib/postgresql';

/** Debian keeps the server's programs off the path. */
export function program(name) {
  const [newest] = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => b - a) : [];
  return newest ? join(DEBIAN, newest, 'bin', name) : name;
}

export function missingPostgres() {
  if (spawnSync(program('initdb'), ['--version']).status === 0) return undefined;
  return 'it needs PostgreSQL. On Debian: `apt-get install postgresql`.';
}

/** PostgreSQL refuses to run as root. */
function account() {
  if (process.getuid() !== 0) return {};
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'])));
  return { uid, gid };
}

/** Runs SQL on a connection of its own, in the store's default schema, and resolves to the rows. */
export async function sql(url, text, values) {
  const client = new pg.Client({ connectionString: url, options: '-c search_path=tmd' });
  client.on('error', () => {});
  try {
    await client.connect();
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

/**
 * A throwaway PostgreSQL on loopback. `database()` resolves to the URL of a new, empty database. `stop()` ends it as
 * a crash would, or cleanly with `'SIGINT'`, and `start()` brings it back on the same port with its data.
 */
export async function startPostgres(t) {
  const [folder, port, user] = [tempFolder(), await freePort(), account()];
  const data = join(folder, 'data');
  const options = { ...user, cwd: folder };
  if (user.uid) chownSync(folder, user.uid, user.gid);
  writeFileSync(join(folder, 'password'), PASSWORD, { mode: 0o644 });
  const init = [
    '-D',
    data,
    '-U',
    'tmd',
    '--pwfile=password',
    '-A',
    'password',
    '-E',
    'UTF8',
    '--locale=C',
    '-N',
  ];
  try {
    execFileSync(program('initdb'), init, { ...options, stdio: 'pipe' });
  } catch (error) {
    throw new Error(`This test needs PostgreSQL: ${error.message}`, { cause: error });
  }
  const urlOf = (name) => `postgres://tmd:${PASSWORD}@127.0.0.1:${port}/${name}`;
  let child, closed;
  let databases = 0;

  async function start() {
    const args = ['-D', data, '-h', '127.0.0.1', '-p', port, '-k', '', '-N', 200];
    const started = (child = spawn(program('postgres'), args, {
      ...options,
      stdio: ['ignore', 'ignore', 'pipe'],
    }));
    closed = new Promise((resolve) => started.on('close', resolve));
    // A test that is killed runs no teardown. Its end closes this pipe.
    const guard = spawn('sh', ['-c', `read _; kill -QUIT ${started.pid}`], {
      stdio: ['pipe', 'ignore', 'ignore'],
    });
    started.on('exit', () => guard.kill('SIGKILL'));
    let log = '';
    started.stderr.on('data', (text) => (log = (log + text).slice(-4000)));
    await until(() => {
      if (started.exitCode !== null) throw new Error(`postgres ended: ${log}`);
      return sql(urlOf('postgres'), 'SELECT').catch(() => false);
    });
  }
  function stop(signal = 'SIGQUIT') {
    child.kill(signal);
    return closed;
  }
  async function database(clauses = '') {
    const name = `test${databases++}`;
    await sql(urlOf('postgres'), `CREATE DATABASE ${name} ${clauses}`);
    return urlOf(name);
  }

  t.teardown(() => stop());

  await start();
  return { port, start, stop, database };
}

/**
 * A store with no storage above it, and a tenant that notes its leases in `tokens`. `store` adds the token to each
 * write, and `bare` does not. `tenant` may add to what is done at each call.
 */
export async function openStore(t, options, { streams = {}, tenant = {}, data_dir = tempFolder() } = {}) {
  const unused = [
    'storage',
    'relay',
    'websocket',
    'http-api',
    'keyv',
    'publishers',
    'index-search',
    'index-api',
    'session',
  ];
  const plugins = { ...Object.fromEntries(unused.map((name) => [name, false])), 'store-postgres': options };
  const server = await createServer({ data_dir, streams, plugins }, { logStream: { write() {} } });
  t.teardown(() => server.close());
  const bare = server.service('store');
  const tokens = new Map();
  await bare.leases.start({
    async gain(gained) {
      await tenant.gain?.(gained);
      gained.forEach((token, shard) => tokens.set(shard, token));
    },
    async lose(shards) {
      shards.forEach((shard) => tokens.delete(shard));
      await tenant.lose?.(shards);
    },
    redefined: async () => tenant.redefined?.(),
  });
  const writes = {
    commit: (commit) => bare.commit({ token: tokens.get(shardOf(commit.stream)), ...commit }),
    removeStream: (name, epoch) => bare.removeStream(name, epoch, tokens.get(shardOf(name))),
  };
  const store = new Proxy(bare, { get: (_, key) => writes[key] ?? bare[key]?.bind?.(bare) ?? bare[key] });
  const close = () => server.close();
  return {
    store,
    bare,
    tokens,
    close,
    reopen: () => close().then(() => openStore(t, options, { streams, data_dir })),
  };
}

/**
 * A network between a store and its database. `onSend(bytes, link)` sees what a client sends, and keeps it back by
 * returning true. `link` has the sockets `client` and `server`.
 */
export async function startNetwork(t, url) {
  const target = new URL(url);
  const network = { onSend: () => false };
  const sockets = [];
  const listener = listen((client) => {
    const server = connect(Number(target.port), target.hostname);
    for (const socket of [client, server]) sockets.push(socket.setNoDelay().on('error', () => {}));
    client.on('data', (bytes) => network.onSend(bytes, { client, server }) || server.write(bytes));
    server.pipe(client);
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => {
    listener.close();
    sockets.forEach((socket) => socket.destroy());
  });
  network.url = url.replace(`:${target.port}/`, `:${listener.address().port}/`);
  return network;
}
