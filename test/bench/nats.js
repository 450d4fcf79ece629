import { spawnSync } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, until } from '../helpers/process.js';
import { tempFolder } from '../helpers/server.js';
import { BINARY, LeanSocket } from './lean-socket.js';
import { startProgram } from './processes.js';

const [NEWLINE, SPACE, M] = Buffer.from('\n M');

/** Debian installs it outside a user's PATH. */
const COMMAND = ['nats-server', '/usr/sbin/nats-server'].find((name) => spawnSync(name, ['-v']).status === 0);

export function missingNats() {
  if (COMMAND && existsSync('/proc/self/stat')) return undefined;
  return 'it needs Linux, and `nats-server` on the PATH. On Debian: `apt-get install nats-server`.';
}

export async function startNats() {
  const [folder, port] = [tempFolder(), await freePort()];
  const config = join(folder, 'nats.conf');
  writeFileSync(
    config,
    `listen: "127.0.0.1:-1"
log_file: ${JSON.stringify(join(folder, 'nats.log'))}
websocket { listen: "127.0.0.1:${port}", no_tls: true, compression: false }
`,
  );
  const program = startProgram(COMMAND, ['-c', config]);
  const url = `http://127.0.0.1:${port}`;
  await until(() => {
    program.assertRunning();
    const socket = new NatsSocket(url);
    return socket
      .greet('')
      .catch(() => false)
      .finally(() => socket.close());
  });
  return { ...program, url };
}

/** NATS sends a stream of commands, cut into binary frames anywhere. `onFrame` gets each message's payload. */
export class NatsSocket extends LeanSocket {
  #rest;
  #onPong;

  onBinary = (bytes, start, end) => {
    if (this.#rest) {
      bytes = Buffer.concat([this.#rest, bytes.subarray(start, end)]);
      [start, end] = [0, bytes.length];
    }
    const used = this.#readCommands(bytes, start, end);
    this.#rest = used < end ? Buffer.from(bytes.subarray(used, end)) : undefined;
  };

  /** Resolves once the server has carried the commands out. */
  async greet(commands) {
    await this.opened;
    this.send(`CONNECT {"verbose":false,"pedantic":false}\r\n${commands}PING\r\n`);
    await new Promise((resolve, reject) => ([this.#onPong, this.onFailure] = [resolve, reject]));
    return this;
  }

  send(text, type = BINARY) {
    super.send(text, type);
  }

  /** Returns where the first incomplete command begins. */
  #readCommands(bytes, at, end) {
    for (;;) {
      let stop = at;
      while (stop < end && bytes[stop] !== NEWLINE) stop++;
      if (stop === end) return at;
      if (bytes[at] === M) {
        let size = 0;
        for (let digit = stop - 2, scale = 1; bytes[digit] !== SPACE; digit--, scale *= 10)
          size += scale * (bytes[digit] - 0x30);
        if (stop + size + 3 > end) return at;
        this.onFrame(bytes, stop + 1, stop + 1 + size);
        stop += size + 2;
      } else this.#obey(bytes.toString('latin1', at, stop - 1));
      at = stop + 1;
    }
  }

  #obey(line) {
    if (line === 'PING') this.send('PONG\r\n');
    else if (line === 'PONG') this.#onPong();
    else if (!line.startsWith('INFO')) throw new Error(`NATS said: ${line}`);
  }
}
