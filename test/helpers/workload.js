/** Load on all three agendas that outlives any fault, and the checker that judges what the servers made of it. */

import { setTimeout as sleep } from 'node:timers/promises';
import { ADMIN } from './server.js';

const SEATS = 2;
const HALF_HOUR = 1_800_000;
const OPENING = Date.parse('2099-01-01');
const SAMPLES_PER_WRITE = 25;
const LANES = { chat: 4, claim: 4, samples: 2 };
const RETRY_MS = 25;
/** A server that is paused never answers. */
const PATIENCE_MS = 30_000;

export const ROOMS = ['chat-a', 'chat-b', 'chat-c', 'chat-d'];

export const WORKLOAD_STREAMS = {
  ...Object.fromEntries(ROOMS.map((name) => [name, { agenda: 'chat-log' }])),
  office: {
    agenda: 'meeting-claims',
    options: { step_minutes: 15 },
    slots: [{ label: 'always', from: '2099-01-01', capacity: SEATS }],
  },
  sensors: { agenda: 'data-logger' },
};

const REQUESTS = {
  chat: (n) => [ROOMS[n % ROOMS.length], { text: `message ${n}` }],
  // Several claims compete for each start, and starts overlap.
  claim: (n) => [
    'office',
    { start_time: OPENING + (Math.floor(n / 6) * HALF_HOUR) / 2, title: `claim ${n}` },
  ],
  samples: (n) => [
    'sensors',
    {
      samples: Array.from({ length: SAMPLES_PER_WRITE }, (_, at) => ({
        tags: { probe: `p${at % 5}` },
        fields: { v: n },
        start_time: Date.UTC(2020, 0) + n * 60_000 + at,
      })),
    },
  ],
};

export class Workload {
  /** `{kind, stream, slot_req, seq, entry}` for each write that was answered OK. */
  acknowledged = [];
  /** Refusals that the workload does not expect. */
  surprises = [];
  /** By stream, the changes that its subscriber got, across all its connections. */
  heard = new Map();
  retries = 0;
  #counts = { chat: 0, claim: 0, samples: 0 };
  #isWriting = true;
  #isListening = true;
  #writers;

  /** `pick(n)` gives a server to connect to, which may be down. */
  constructor(t, pick, { pauseMs = 2 } = {}) {
    Object.assign(this, { pick, pauseMs });
    t.teardown(() => (this.#isWriting = this.#isListening = false));
    const kinds = Object.entries(LANES).flatMap(([kind, count]) => Array(count).fill(kind));
    this.#writers = Promise.all(kinds.map((kind, lane) => this.#write(kind, lane)));
    Object.keys(WORKLOAD_STREAMS).forEach((stream, lane) => void this.#listen(stream, lane));
  }

  /** Resolves once every write that was begun has its answer. */
  async finish() {
    this.#isWriting = false;
    await this.#writers;
  }

  async #connect(lane, as) {
    for (let attempt = lane; this.#isListening; attempt++) {
      const client = await this.pick(attempt)
        .connect(as, { handshakeTimeout: 2000 })
        .catch(() => sleep(RETRY_MS));
      if (client) return client;
    }
    return undefined;
  }

  async #write(kind, lane) {
    let client;
    while (this.#isWriting) {
      const n = this.#counts[kind]++;
      const [stream, slot_req] = REQUESTS[kind](n);
      let reply;
      while (!reply && this.#isListening) {
        client ??= await this.#connect(lane, `writer-${lane}`);
        const late = setTimeout(() => client?.ws.terminate(), PATIENCE_MS);
        reply = await client
          ?.add(stream, slot_req, { request_id: `${kind}-${n}` })
          .catch(() => (client = undefined));
        clearTimeout(late);
        if (reply && reply.state !== 'QUEUED' && reply.error?.code !== 'UNAVAILABLE') break;
        reply = undefined;
        this.retries++;
        await sleep(RETRY_MS);
      }
      if (reply?.state === 'OK')
        this.acknowledged.push({ kind, stream, slot_req, seq: reply.seq, entry: reply.entry });
      else if (reply && (kind !== 'claim' || reply.error.code !== 'CONFLICT'))
        this.surprises.push(`${kind} ${n}: ${JSON.stringify(reply.error)}`);
      await sleep(this.pauseMs);
    }
  }

  async #listen(stream, lane) {
    const heard = [];
    this.heard.set(stream, heard);
    for (let epoch; this.#isListening; await sleep(RETRY_MS)) {
      const client = await this.#connect(lane, ADMIN);
      try {
        let message = await client.sub('changes', stream, { since: heard.at(-1)?.seq ?? 0, epoch });
        epoch ??= message.epoch;
        while (!message.error) {
          message = await client.next();
          if (!message.error) heard.push({ seq: message.seq, id: message.entry.id });
        }
        if (message.error.code !== 'UNAVAILABLE')
          return void this.surprises.push(`${stream}: ${JSON.stringify(message.error)}`);
        client.ws.terminate();
      } catch {
        // The connection is gone, and the loop makes another.
      }
    }
  }
}

async function logOf(server, stream) {
  const log = [];
  for (let since = 0, more = true; more;) {
    const page = await server.get(`/v1/streams/${stream}/changes?limit=1000&since=${since}`, ADMIN);
    log.push(...page.changes.map(({ seq, entry }) => ({ seq, id: entry.id })));
    ({ seq: since, more } = page);
  }
  return log;
}

const line = ({ seq, id }) => `${seq} ${id}`;

function firstDifference(what, actual, expected) {
  const at = Array.from({ length: Math.max(actual.length, expected.length) }).findIndex(
    (_, n) => actual[n] !== expected[n],
  );
  return at < 0 ? [] : [`${what}: item ${at} is ${actual[at]}, and should be ${expected[at]}`];
}

function doubleBookings(bookings) {
  return bookings.flatMap((booking, at) => {
    const next = bookings[at + 1];
    const overlaps = next && next.start_time !== booking.start_time && next.start_time < booking.end_time;
    return overlaps || bookings[at + SEATS]?.start_time === booking.start_time
      ? `double booking at ${booking.start_time}`
      : [];
  });
}

/** Resolves to what is wrong: nothing, if each acknowledged write is there once and each subscriber has the log. */
export async function checkWorkload(workload, server, { patienceMs = PATIENCE_MS } = {}) {
  const faults = [...workload.surprises];
  const deadline = Date.now() + patienceMs;
  for (const stream of Object.keys(WORKLOAD_STREAMS)) {
    const acknowledged = workload.acknowledged
      .filter((write) => write.stream === stream)
      .sort((a, b) => a.seq - b.seq);
    const log = (await logOf(server, stream)).map(line);
    if (acknowledged.length === 0) faults.push(`${stream}: nothing was written`);
    faults.push(
      ...firstDifference(
        `the log of ${stream}`,
        log,
        acknowledged.map(({ seq, entry }) => line({ seq, id: entry.id })),
      ),
    );
    const heard = workload.heard.get(stream);
    while (heard.length < log.length && Date.now() < deadline) await sleep(RETRY_MS);
    faults.push(...firstDifference(`the subscriber of ${stream}`, heard.map(line), log));

    const { months } = await server.get(`/v1/streams/${stream}/months`, ADMIN);
    const counted = months.reduce((sum, { count }) => sum + count, 0);
    if (stream === 'sensors') {
      const [{ count, sum } = {}] = (await server.get('/v1/streams/sensors/series', ADMIN)).buckets;
      const values = acknowledged.flatMap(({ slot_req }) => slot_req.samples.map(({ fields }) => fields.v));
      faults.push(
        ...firstDifference(
          'the samples',
          [counted, count, sum],
          [values.length, values.length, values.reduce((a, b) => a + b, 0)],
        ),
      );
      continue;
    }
    const entries = await server.entries(stream, '', ADMIN);
    const contentOf = ({ id }, { text, title }) => `${id} ${text ?? title}`;
    const expected = acknowledged.map(({ entry, slot_req }) => contentOf(entry, slot_req)).sort();
    faults.push(
      ...firstDifference(
        `the entries of ${stream}`,
        entries.map((entry) => contentOf(entry, entry.data)).sort(),
        expected,
      ),
    );
    faults.push(...firstDifference(`the count of ${stream}`, [counted], [entries.length]));
    if (stream === 'office') faults.push(...doubleBookings(entries));
  }
  return faults;
}
