import { setTimeout as sleep } from 'node:timers/promises';
import type { PublisherStatus } from '../contracts/publisher.js';
import { StartError } from '../errors.js';
import { type AdminApi, streamPath } from './admin-api.js';
import { type ServerFlags, withServer } from './reach.js';

const POLL_MS = 200;
/** How long a publisher may fail before the command stops waiting for it. */
const PATIENCE_MS = 5000;

type Answer = { publishers: PublisherStatus[] };

/** Resolves to whether the publisher has caught up. */
async function follow(api: AdminApi, name: string): Promise<boolean> {
  for (let failingFor = 0; ; await sleep(POLL_MS)) {
    const statuses = (await api.json<Answer>('GET', '/v1/publishers')).publishers.filter(
      (status) => status.name === name,
    );
    const error = statuses.find((status) => status.error)?.error;
    const sum = (read: (status: PublisherStatus) => number): number =>
      statuses.reduce((total, status) => total + read(status), 0);
    const [waiting, parked] = [
      sum(({ pending_streams }) => pending_streams),
      sum((status) => status.parked.length),
    ];
    failingFor = error ? failingFor + POLL_MS : 0;
    if (process.stderr.isTTY)
      process.stderr.write(
        `\r\x1b[K${waiting > 0 && failingFor < PATIENCE_MS ? `${name}: ${waiting} streams to go` : ''}`,
      );
    if (waiting === 0) {
      console.log(`${name}: up to date${parked > 0 ? `, with ${parked} changes parked` : ''}`);
      return parked === 0;
    }
    if (failingFor >= PATIENCE_MS) {
      console.error(`${name}: ${error} The server goes on with it once that is mended.`);
      return false;
    }
  }
}

/** Resolves to whether every publisher has been rebuilt. */
export function reindex(
  asked: string[],
  { stream, ...flags }: ServerFlags & { stream?: string },
): Promise<boolean> {
  return withServer(flags, async (api) => {
    if (stream !== undefined) await api.json('GET', streamPath(stream, 'months'));
    const all = [
      ...new Set((await api.json<Answer>('GET', '/v1/publishers')).publishers.map(({ name }) => name)),
    ];
    // Rebuilding a webhook sends its receiver everything again, so nothing is rebuilt unasked.
    if (asked.length === 0 && all.length !== 1)
      throw new StartError(`Name the publishers to rebuild: ${all.join(', ') || 'there are none'}.`);
    const names = asked.length > 0 ? asked : all;
    for (const name of names)
      await api.json('POST', `/v1/publishers/${encodeURIComponent(name)}/reindex`, { query: { stream } });
    let isDone = true;
    for (const name of names) isDone = (await follow(api, name)) && isDone;
    return isDone;
  });
}
