import { defineAgenda, durationMs } from '../../core/index.js';
import { DataLogger } from './agenda.js';
import { decodePayload } from './chunks/payload.js';
import { expire } from './expiry.js';
import { CSV, DOWNLOAD_CSV } from './files/csv.js';
import { NDJSON } from './files/ndjson.js';
import { LINE_PROTOCOL } from './line-protocol/format.js';
import { WRITE } from './line-protocol/route.js';
import { merge } from './merge.js';
import { OPTIONS } from './options.js';
import { LATEST, LIST_SERIES } from './queries/overview.js';
import { DELETE_SAMPLES, LIST_SAMPLES } from './queries/raw.js';
import { ROLL_UP } from './queries/roll-up.js';

export default defineAgenda({
  name: 'data-logger',
  summary: 'Time series in packed chunks, with roll-ups by interval.',
  options: OPTIONS,
  agenda: DataLogger,
  checksSlots: true,
  keptChanges: 1000,
  check({ approval, retention, options: { summary_retention } }) {
    const faults: [string, string][] = [];
    if (approval === 'manual')
      faults.push(['approval', 'must be "auto", because samples cannot wait as proposals.']);
    if (summary_retention && !(retention && durationMs(summary_retention) > durationMs(retention))) {
      faults.push(['options.summary_retention', 'needs a shorter "retention" on the stream.']);
    }
    return faults;
  },
  expand: ({ data }, payload) => ({ ...data, samples: decodePayload(payload) }),
  async maintain(space, isStopping) {
    await expire(space, isStopping);
    return merge(space, isStopping);
  },
  routes: [ROLL_UP, LIST_SERIES, LATEST, LIST_SAMPLES, DELETE_SAMPLES, WRITE, DOWNLOAD_CSV],
  formats: { csv: CSV, ndjson: NDJSON, lp: LINE_PROTOCOL },
});
