import { missingPostgres } from '../../helpers/postgres.js';
import { compare } from '../harness.js';
import { missingNats } from '../nats.js';
import { report } from '../report.js';
import { BUSY_ROOM, describe, storedChat } from '../rooms.js';
import { startCluster, startLinked } from '../shapes.js';

const WRITES_ALONE = { ...BUSY_ROOM, subscribers: 0, inFlight: 256 };

const scenarioOf = (shape, unit) => ({
  summary: `One chat room: ${describe(shape)}.`,
  unit,
  sides: [
    { ...storedChat(shape), name: 'One process' },
    { ...storedChat(shape), name: 'Linked relay and storage', start: startLinked },
    { ...storedChat(shape), name: 'Relay, storage, NATS and PostgreSQL', start: startCluster },
  ],
});

export default {
  missing: () => missingNats() ?? missingPostgres(),
  async report(options) {
    const texts = [];
    for (const scenario of [
      scenarioOf(BUSY_ROOM, ['delivery', 'deliveries']),
      scenarioOf(WRITES_ALONE, ['write', 'writes']),
    ])
      texts.push(report(scenario, await compare(scenario, options)).text);
    const note = 'All processes share the machine. The CPU figures leave out NATS and PostgreSQL.';
    return { text: [...texts, note].join('\n\n'), checks: [] };
  },
};
