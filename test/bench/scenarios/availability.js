import { equal } from 'node:assert/strict';
import { accessTo, ADMIN } from '../../helpers/server.js';
import { startTmd } from '../processes.js';

const HALF_HOUR = 1_800_000;
const [MONTH_START, MONTH_END] = [Date.parse('2099-03-01'), Date.parse('2099-04-01')];
const IN_MONTH = 500;
const FREE = (MONTH_END - MONTH_START) / HALF_HOUR - IN_MONTH;

/** The same month is asked for on both sides. One has `elsewhere` more bookings, half before it and half after. */
function side(name, elsewhere) {
  const starts = [
    ...Array.from({ length: IN_MONTH }, (_, n) => MONTH_START + 2 * n * HALF_HOUR),
    ...Array.from({ length: elsewhere / 2 }, (_, n) => [
      MONTH_START - (n + 1) * HALF_HOUR,
      MONTH_END + n * HALF_HOUR,
    ]).flat(),
  ];
  return {
    name,
    start: () =>
      startTmd({ office: { agenda: 'meeting-claims', slots: [{ label: 'always', from: '2090-01-01' }] } }),
    async connect({ url }) {
      const tmd = accessTo(undefined, url);
      const body = starts
        .map((time, n) => JSON.stringify({ user: `user${n % 1000}`, time, title: 'A meeting' }))
        .join('\n');
      equal(
        (await tmd.request('POST', '/v1/streams/office/import', { as: ADMIN, body })).body.imported,
        starts.length,
      );
      return {
        async run(seconds) {
          let answers = 0;
          for (const end = performance.now() + 1000 * seconds; performance.now() < end; answers++) {
            equal(
              (await tmd.get('/v1/streams/office/availability?from=2099-03&to=2099-04')).free.length,
              FREE,
            );
          }
          return answers;
        },
        close() {},
      };
    },
  };
}

/** @type {import('../harness.js').Scenario} */
export default {
  summary: `The free times of a month with ${IN_MONTH} bookings and ${FREE} free starts, asked for over HTTP, one request at a time.`,
  unit: ['answer', 'answers'],
  target: 0.8,
  sides: [side('100,000 bookings in other months', 100_000), side('none in other months', 0)],
};
