import { join } from 'node:path';
import { caughtUp, statusOf } from '../../helpers/publishers.js';
import { accessTo, tempFolder } from '../../helpers/server.js';
import { compare } from '../harness.js';
import { startNode } from '../processes.js';
import { medianOf, milliseconds, report, whole } from '../report.js';
import { noting, storedChat } from '../rooms.js';

const SHAPE = { subscribers: 0, characters: 150, inFlight: 256 };

async function indexLag(load, { url }) {
  const [tmd, ended] = [accessTo(undefined, url), performance.now()];
  const { lag } = await statusOf(tmd, 'search');
  await caughtUp(tmd);
  return { lag, catchUpMs: performance.now() - ended };
}

const scenario = {
  summary: `Acknowledged chat messages of ${SHAPE.characters} characters, ${SHAPE.inFlight} in flight, with the search index on.`,
  unit: ['write', 'writes'],
  target: 0.2,
  sides: [
    noting(indexLag, storedChat(SHAPE)),
    {
      name: `bare better-sqlite3, ${SHAPE.inFlight} rows a synced commit`,
      start: () =>
        startNode(new URL('../servers/bare-writes.js', import.meta.url), [
          join(tempFolder(), 'bare.db'),
          SHAPE.inFlight,
          SHAPE.characters,
        ]),
      connect: ({ url }) => ({
        run: async (seconds) => (await fetch(`${url}/?seconds=${seconds}`)).json(),
        close() {},
      }),
    },
  ],
};

export default {
  async report(options) {
    const sides = await compare(scenario, options);
    const { text, checks } = report(scenario, sides);
    const [writes, lag, ms] = ['operations', 'lag', 'catchUpMs'].map((key) => medianOf(sides[0].runs, key));
    const note = `At the end of a run of ${whole(writes)} writes the index was ${whole(lag)} behind, and caught up in ${milliseconds(ms)}.`;
    return { text: `${text}\n\n${note}`, checks };
  },
};
