import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { freePort } from './process.js';
import { tempFolder } from './server.js';

/** A throwaway Redis on loopback that keeps nothing on disk. Give a `port` to bring one back. */
export async function startRedis(t, port) {
  port ??= await freePort();
  const child = spawn('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', ''], {
    cwd: tempFolder(),
  });
  const closed = new Promise((resolve) => child.on('close', resolve));
  const stop = () => {
    child.kill('SIGKILL');
    return closed;
  };
  t.teardown(stop);
  await new Promise((resolve, reject) => {
    const lines = [];
    createInterface({ input: child.stdout }).on('line', (line) => {
      lines.push(line);
      if (line.includes('Ready to accept connections')) resolve();
    });
    child.on('error', (error) => reject(new Error(`This test needs redis-server: ${error.message}`)));
    closed.then(() => reject(new Error(`redis-server ended: ${lines.join('\n')}`)));
  });
  return { url: `redis://127.0.0.1:${port}`, port, child, stop };
}
