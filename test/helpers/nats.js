import { spawn } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { nkeys } from 'nats';
import { freePort } from './process.js';
import { tempFolder } from './server.js';

/** Debian keeps it off an ordinary user's path. */
const PROGRAM = existsSync('/usr/sbin/nats-server') ? '/usr/sbin/nats-server' : 'nats-server';

/**
 * A throwaway NATS server on loopback. `settings` are keys of its config file. `stop()` ends it as a crash would,
 * and `start()` brings it back on the same port. `monitor(path)` reads one of its monitoring pages.
 */
export async function startNats(t, settings = {}) {
  const [port, monitorPort] = [await freePort(), await freePort()];
  const file = join(tempFolder(), 'nats.conf');
  const config = { listen: `127.0.0.1:${port}`, http: `127.0.0.1:${monitorPort}`, ...settings };
  writeFileSync(file, JSON.stringify(config, null, 2));
  let child, closed;

  function start() {
    child = spawn(PROGRAM, ['-c', file], { stdio: ['ignore', 'ignore', 'pipe'] });
    closed = new Promise((resolve) => child.on('close', resolve));
    return new Promise((resolve, reject) => {
      const lines = [];
      createInterface({ input: child.stderr }).on('line', (line) => {
        lines.push(line);
        if (line.includes('Server is ready')) resolve();
      });
      child.on('error', (error) => reject(new Error(`This test needs nats-server: ${error.message}`)));
      closed.then(() => reject(new Error(`nats-server ended: ${lines.join('\n')}`)));
    });
  }
  function stop(signal = 'SIGKILL') {
    child.kill(signal);
    return closed;
  }
  const monitor = async (path) => (await fetch(`http://127.0.0.1:${monitorPort}${path}`)).json();

  t.teardown(() => stop());
  await start();
  return { url: `nats://127.0.0.1:${port}`, port, start, stop, monitor };
}

function signedJwt(signer, subject, name, nats) {
  const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
  const claims = {
    iss: signer.getPublicKey(),
    sub: subject.getPublicKey(),
    name,
    nats: { ...nats, version: 2 },
  };
  const text = `${encode({ typ: 'JWT', alg: 'ed25519-nkey' })}.${encode(claims)}`;
  return `${text}.${Buffer.from(signer.sign(Buffer.from(text))).toString('base64url')}`;
}

/** A new operator with one account: the `settings` of a server that trusts it, and `.creds` files for its users. */
export function natsOperator() {
  const [operator, account] = [nkeys.createOperator(), nkeys.createAccount()];
  const unlimited = { subs: -1, data: -1, payload: -1 };
  const limits = { ...unlimited, conn: -1 };
  return {
    settings: {
      operator: signedJwt(operator, operator, 'operator', { type: 'operator' }),
      resolver: 'MEMORY',
      resolver_preload: {
        [account.getPublicKey()]: signedJwt(operator, account, 'account', { type: 'account', limits }),
      },
    },
    credsOf(name) {
      const [user, file] = [nkeys.createUser(), join(tempFolder(), 'user.creds')];
      const block = (title, text) => `-----BEGIN ${title}-----\n${text}\n------END ${title}------\n`;
      const jwt = signedJwt(account, user, name, { type: 'user', ...unlimited });
      writeFileSync(file, block('NATS USER JWT', jwt) + block('USER NKEY SEED', Buffer.from(user.getSeed())));
      return file;
    },
  };
}
