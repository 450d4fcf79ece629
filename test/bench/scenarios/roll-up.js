import { missingInfluxd } from '../influxd.js';
import { checkDays, makePoints, send, SHAPE, stores, untilQuiet } from '../points.js';

/** @type {import('../harness.js').Scenario} */
export default {
  summary: `Count, min, max and mean by day over ${SHAPE}, one request at a time.`,
  unit: ['answer', 'answers'],
  target: 1,
  missing: missingInfluxd,
  sides: stores({ compactSoon: true }).map((store) => ({
    ...store,
    async connect(server) {
      const { batches, days } = makePoints(0);
      await send(server, batches);
      await untilQuiet(server);
      return {
        async run(seconds) {
          let answers = 0;
          for (const end = performance.now() + 1000 * seconds; performance.now() < end; answers++)
            checkDays(await store.daily(server, days), days);
          return answers;
        },
        close() {},
      };
    },
  })),
};
