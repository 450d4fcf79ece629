import { compare } from '../harness.js';
import { milliseconds, percentiles, table, whole } from '../report.js';
import { BUSY_ROOM, describe, noting, plainTopic, socketIo } from '../rooms.js';

const SHAPE = { ...BUSY_ROOM, inFlight: 1 };
const sides = [plainTopic, socketIo].map((side) => noting(({ latencies }) => ({ latencies }), side(SHAPE)));

export default {
  async report(options) {
    const measured = (await compare({ unit: ['delivery', 'deliveries'], sides }, options)).map(
      ({ name, runs }) => {
        const latencies = runs.flatMap((run) => run.latencies);
        return { name, count: latencies.length, ...percentiles(latencies) };
      },
    );
    const [ours, peer] = measured;
    const rows = measured.map(({ name, count, p50, p99 }) => [
      name,
      whole(count),
      milliseconds(p50),
      milliseconds(p99),
    ]);
    return {
      text: [
        `From sending a message until the last subscriber has it, over all runs: ${describe(SHAPE)}.`,
        table([['Server', 'Messages', 'Median', 'p99'], ...rows]),
      ].join('\n\n'),
      checks: [
        { label: 'median', value: ours.p50 / peer.p50, most: 1 },
        { label: 'p99', value: ours.p99 / peer.p99, most: 1 },
      ],
    };
  },
};
