import { equal } from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { caughtUp } from '../../helpers/publishers.js';
import { accessTo, ADMIN, headersOf } from '../../helpers/server.js';
import { FanOutLoad } from '../fan-out.js';
import { makePoints, POINTS, send, untilQuiet } from '../points.js';
import { startTmd } from '../processes.js';
import { ROOM, TMD_CHAT } from '../protocols.js';
import { milliseconds, percentiles, table, whole } from '../report.js';

const LIVE = { subscribers: 20, characters: 150, inFlight: 4096, everyMs: 5 };
const ROWS = 50_000;
const TARGET_MS = 50;
const FIRST_TIME = Date.parse('2024-01-01');
const NEWLINE = 0x0a;
const CHAT = { agenda: 'chat-log' };

const CSV = Buffer.from(
  [
    'user,time,text',
    ...Array.from(
      { length: ROWS },
      (_, n) => `user${n % 100},${FIRST_TIME + n * 60_000},an old message with the number ${n}`,
    ),
  ].join('\n'),
);

async function importInto(tmd, stream) {
  const options = { as: ADMIN, body: CSV, headers: { 'content-type': 'text/csv' } };
  const { body, text } = await tmd.request('POST', `/v1/streams/${stream}/import`, options);
  equal(body.imported, ROWS, text);
}

/** Each does its work once, and checks the outcome. */
const JOBS = {
  nothing: () => sleep(100),
  'a search': async (tmd) => equal((await tmd.get('/v1/search?q=old&stream=old-0')).total, ROWS),
  async 'an export'({ url }) {
    const response = await fetch(`${url}/v1/streams/old-0/export?format=ndjson`, {
      headers: headersOf(ADMIN),
    });
    let lines = 0;
    for await (const chunk of response.body)
      for (let at = -1; (at = chunk.indexOf(NEWLINE, at + 1)) >= 0;) lines++;
    equal(lines, ROWS);
  },
  async 'a roll-up'(tmd) {
    const { buckets } = await tmd.get(
      '/v1/streams/sensors/series?field=value&every=5m&from=2024-01-01&to=2024-01-08',
    );
    equal(
      buckets.reduce((sum, { count }) => sum + count, 0),
      POINTS,
    );
  },
  'an import': (tmd, round) => importInto(tmd, `old-${round}`),
};

async function during(job, tmd, load, seconds) {
  let [rounds, isOver] = [0, false];
  const repeat = async () => {
    while (!isOver) await job(tmd, ++rounds);
  };
  await Promise.all([repeat(), load.run(seconds).finally(() => (isOver = true))]);
  return percentiles(load.latencies);
}

export default {
  async report({ runs, seconds }) {
    const server = await startTmd({ [ROOM]: CHAT, 'old-*': CHAT, sensors: { agenda: 'data-logger' } });
    const load = new FanOutLoad(TMD_CHAT, LIVE);
    const measured = [];
    try {
      const tmd = accessTo(undefined, server.url);
      await Promise.all([importInto(tmd, 'old-0'), send(server, makePoints(0).batches)]);
      await load.connect(server.url);
      await load.run(1);
      await caughtUp(tmd);
      await untilQuiet(server);
      for (const [label, job] of Object.entries(JOBS))
        measured.push({ label, ...(await during(job, tmd, load, runs * seconds)) });
    } finally {
      load.close();
      await server.stop();
    }
    const rows = measured.map(({ label, p50, p99, worst }) => [
      label,
      ...[p50, p99, worst].map(milliseconds),
    ]);
    return {
      text: [
        `Delivery of a stored chat message to ${LIVE.subscribers} subscribers, one every ${LIVE.everyMs} ms, while a job repeats for ${runs * seconds} s. The search matches, the export writes and the CSV import reads ${whole(ROWS)} entries. The roll-up is of ${whole(POINTS)} points by 5 minutes.`,
        table([['Beside', 'Median', 'p99', 'Worst'], ...rows]),
      ].join('\n\n'),
      checks: measured.slice(1).map(({ label, p99 }) => ({
        label: `p99 beside ${label}`,
        value: p99,
        unit: ' ms',
        most: TARGET_MS,
      })),
    };
  },
};
