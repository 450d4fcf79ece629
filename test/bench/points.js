/** The points that both tmd and InfluxDB are given, and the questions that both are asked. */

import { equal, ok } from 'node:assert/strict';
import { Agent, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { missingInfluxd, startInfluxd } from './influxd.js';
import { startTmd } from './processes.js';

export const POINTS = 1_000_000;
const SERIES = 100;
const BATCH = 5000;
const STEP_MS = 60_000;
const DAY_MS = 86_400_000;
const START = Date.parse('2024-01-01T00:00Z');
/** Longer than either server waits before it tidies up. */
const QUIET_MS = 3000;
const POLL_MS = 100;
const QUIET_CPU_SECONDS = 0.05;

export const SHAPE = '1,000,000 two-decimal points in 100 series';

/** The next million points in batches, and their summary by day. The values are noise, which packs badly. */
export function makePoints(round) {
  const [batches, days] = [[], new Map()];
  let random = round + 1;
  for (let point = round * POINTS; batches.length < POINTS / BATCH;) {
    let lines = '';
    for (const end = point + BATCH; point < end; point++) {
      const time = START + Math.floor(point / SERIES) * STEP_MS;
      const series = point % SERIES;
      random = (random * 48271) % 2147483647;
      const value = (random % 10_000) / 100;
      lines += `climate,room=r${series % 10},sensor=s${series} value=${value.toFixed(2)} ${time}000000\n`;
      const start_time = time - (time % DAY_MS);
      if (!days.has(start_time)) days.set(start_time, { start_time, count: 0, min: 100, max: 0, sum: 0 });
      const day = days.get(start_time);
      day.count++;
      day.sum += value;
      day.min = Math.min(day.min, value);
      day.max = Math.max(day.max, value);
    }
    batches.push(Buffer.from(lines));
  }
  return { batches, days: [...days.values()] };
}

/** Sends the batches in order, over so many connections with one request in flight each. */
export async function send({ url }, batches, writers = 1) {
  const agent = new Agent({ keepAlive: true });
  const queue = batches.values();
  async function writer() {
    for (const batch of queue) {
      const response = await new Promise((resolve, reject) => {
        request(`${url}/write?db=sensors&u=bench`, { method: 'POST', agent }, resolve)
          .on('error', reject)
          .end(batch);
      });
      equal(response.statusCode, 204, await text(response));
    }
  }
  await Promise.all(Array.from({ length: writers }, writer)).finally(() => agent.destroy());
}

/** Waits until the server's background work is done, so that it takes nothing from the other side's turn. */
export async function untilQuiet(server) {
  const readings = [];
  const ago = () => readings.at(-1 - QUIET_MS / POLL_MS) ?? -Infinity;
  do readings.push(await sleep(POLL_MS).then(server.cpuSeconds));
  while (readings.at(-1) - ago() > QUIET_CPU_SECONDS);
}

export function checkDays(answer, days) {
  equal(answer.length, days.length);
  days.forEach((day, at) => {
    for (const key of ['start_time', 'count', 'min', 'max']) equal(answer[at][key], day[key], key);
    ok(Math.abs(answer[at].mean - day.sum / day.count) < 1e-9, 'mean');
  });
}

async function getJson(url) {
  return (await fetch(url)).json();
}

/** Ours, then InfluxDB. `daily` gives count, min, max and mean for each of the `days`, over all series. */
export function stores({ compactSoon }) {
  const rangeOf = (days) => [days[0].start_time, days.at(-1).start_time + DAY_MS];
  return [
    {
      name: 'tmd',
      start: () => startTmd({ sensors: { agenda: 'data-logger' } }),
      async daily({ url }, days) {
        const [from, to] = rangeOf(days);
        return (await getJson(`${url}/v1/streams/sensors/series?field=value&every=day&from=${from}&to=${to}`))
          .buckets;
      },
    },
    {
      name: 'InfluxDB',
      start: () => startInfluxd('sensors', { compactSoon }),
      async daily({ url }, days) {
        const [from, to] = rangeOf(days);
        const q = `SELECT count(value), min(value), max(value), mean(value) FROM climate
          WHERE time >= ${from}ms AND time < ${to}ms GROUP BY time(1d)`;
        const { results } = await getJson(
          `${url}/query?${new URLSearchParams({ db: 'sensors', epoch: 'ms', q })}`,
        );
        return results[0].series[0].values.map(([start_time, count, min, max, mean]) => ({
          start_time,
          count,
          min,
          max,
          mean,
        }));
      },
    },
  ];
}

/** @returns {import('./harness.js').Scenario} */
export function ingestScenario(writers) {
  return {
    summary: `${SHAPE} a run, in batches of 5,000, ${writers} in flight.`,
    unit: ['point', 'points'],
    target: writers === 1 ? 1.2 : 1,
    missing: missingInfluxd,
    sides: stores({ compactSoon: false }).map((store) => ({
      ...store,
      async connect(server) {
        const days = [];
        let [round, batches] = [0, []];
        return {
          prepare() {
            const points = makePoints(round++);
            batches = points.batches;
            days.push(...points.days);
          },
          run: () => send(server, batches, writers).then(() => POINTS),
          settle: () => untilQuiet(server),
          async verify() {
            const stored = (await store.daily(server, days)).reduce((sum, { count }) => sum + count, 0);
            const sent = round * POINTS;
            equal(stored, sent, `${sent} points were sent, and ${stored} are stored.`);
          },
          close() {},
        };
      },
    })),
  };
}
