import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import Database from 'better-sqlite3';
import fc from 'fast-check';
import { Keyv } from 'keyv';
import t from 'tap';
import { embeddedAdapter } from '../../dist/plugins/keyv/embedded.js';
import { freePort, projectWith, startProcess, until } from '../helpers/process.js';
import { caughtUp, QUICK } from '../helpers/publishers.js';
import { ADMIN } from '../helpers/server.js';
import {
  filesIn,
  followAsLinkServer,
  keyvMonths,
  readJson,
  SECRET,
  startReceiver,
  storedMonths,
} from './index-helpers.js';

const DAY = 86_400_000;
const TODAY = Date.now() - (Date.now() % DAY);
const STREAMS = {
  lobby: { agenda: 'chat-log', time_zone: 'Asia/Kolkata' },
  moderated: { agenda: 'chat-log', approval: 'manual' },
  'room-*': { agenda: 'chat-log' },
};
const NAMES = ['lobby', 'moderated', 'room-1'];
const WORDS = ['red', 'green', 'blue'];
const LANES = 4;
const KINDS = { post: 12, edit: 5, move: 5, drop: 3, accept: 6, reject: 1, editAsOwner: 3 };

const step = fc.record({
  kind: fc.constantFrom(...Object.entries(KINDS).flatMap(([kind, weight]) => Array(weight).fill(kind))),
  stream: fc.constantFrom(...NAMES),
  id: fc.integer({ min: 0, max: 19 }),
  word: fc.constantFrom(...WORDS),
  hoursAgo: fc.integer({ min: 0, max: 24 * 120 }),
});
/** Each life of the server ends in SIGKILL once `cut` steps are answered, with others in flight. */
const LIVES = fc.sample(
  fc.noBias(
    fc.record({
      steps: fc.array(step, { minLength: 200, maxLength: 200 }),
      cut: fc.integer({ min: 90, max: 190 }),
    }),
  ),
  { seed: Number(process.env.SEED ?? 6), numRuns: 4 },
);

function perform(tmd, { kind, stream, id, word, hoursAgo }) {
  const [text, start_time] = [`${word} m${id}`, TODAY - hoursAgo * 3_600_000];
  const [method, path, body, as = ADMIN] = {
    post: ['POST', '', { _tracking: `m${id}`, text }, 'ada'],
    edit: ['PATCH', `/m${id}`, { text }],
    editAsOwner: ['PATCH', `/m${id}`, { text }, 'ada'],
    move: ['PATCH', `/m${id}`, { start_time }],
    drop: ['DELETE', `/m${id}`],
    accept: ['POST', `/m${id}/accept`],
    reject: ['POST', `/m${id}/reject`],
  }[kind];
  return tmd.request(method, `/v1/streams/${stream}/entries${path}`, { as, body });
}

function retain(folder, retention) {
  const config = readJson(folder, 'tmd.config.json');
  for (const stream of Object.values(config.streams)) stream.retention = retention;
  writeFileSync(join(folder, 'tmd.config.json'), JSON.stringify(config));
}

const keyed = (stream, entries) => entries.map((entry) => [`${stream}/${entry.id}`, entry]);

function readDirectory(path) {
  const months = {};
  for (const file of filesIn(path, 'months')) {
    const { _tracking, _generator, ...month } = readJson(path, 'months', file);
    (months[month.stream] ??= {})[month.month] = month;
  }
  const days = filesIn(path, 'days').map((file) => readJson(path, 'days', file));
  return {
    months,
    entries: days.flatMap(({ stream, entries }) => keyed(stream, entries)),
    listed: readJson(path, 'index.json').streams.map(({ name, months }) => [name, months]),
  };
}

async function search(tmd) {
  const found = [];
  for (const word of WORDS) {
    const { hits } = await tmd.get(`/v1/search?q=${word}&limit=100`);
    found.push(...hits.flatMap(({ stream, entry }) => keyed(stream, [entry])));
  }
  return found;
}

t.test('after random changes, retention and SIGKILLs, every index equals the store', async (t) => {
  const [receiver, port] = [await startReceiver(t), await freePort()];
  const plugins = {
    relay: { rate_limit: false },
    publishers: { ...QUICK, max_attempts: 1000 },
    // So short a log makes publishers fall behind it at times.
    storage: { change_log: { keep: 25, min_age: '0s' } },
    'index-webhook': { url: receiver.url, secret: SECRET },
    'index-link-server': { port },
    'index-directory': { path: 'public' },
    'index-keyv': {},
  };
  const folder = projectWith({ streams: STREAMS, plugins });
  // Every seventh call fails, so that there are retries to be cut short too.
  receiver.answer = () => (receiver.calls.length % 7 === 0 ? 503 : 204);
  const linked = new Map();
  const done = new Set();

  for (const [life, { steps, cut }] of LIVES.entries()) {
    if (life === 3) retain(folder, '90d');
    const tmd = await startProcess(t, folder);
    const link = life === 2 ? undefined : await followAsLinkServer(t, { port }, linked);
    if (life === 2) await tmd.request('DELETE', '/v1/streams/room-1', { as: ADMIN });
    let answered = 0;
    const lane = async () => {
      for (let next; (next = steps.shift());) {
        if ((await perform(tmd, next)).status < 300) done.add(next.kind);
        if (++answered !== cut) continue;
        link?.close();
        await tmd.kill();
      }
    };
    await Promise.allSettled(Array.from({ length: LANES }, lane));
    t.equal(await tmd.kill(), 'SIGKILL');
  }
  t.same([...done].sort(), Object.keys(KINDS).sort(), 'each kind of step has taken effect');

  retain(folder, '45d');
  const tmd = await startProcess(t, folder);
  await followAsLinkServer(t, { port }, linked);
  for (const name of NAMES) {
    const { time_zone: timeZone = 'UTC' } = STREAMS[name] ?? {};
    const cutoff = new Date(Date.now() - 45 * DAY).toLocaleDateString('sv', { timeZone });
    await until(async () => (await tmd.entries(name, `to=${cutoff}`)).length === 0);
  }
  await caughtUp(tmd);

  const entries = {};
  for (const name of NAMES) Object.assign(entries, Object.fromEntries(keyed(name, await tmd.entries(name))));
  const months = await storedMonths(tmd, NAMES);
  const count = Object.keys(entries).length;
  t.ok(count > 10, `${count} entries are left`);
  const checkEntries = (pairs, name) =>
    t.strictSame([pairs.length, Object.fromEntries(pairs)], [count, entries], name);

  checkEntries([...receiver.entries], 'the webhook');
  checkEntries(await search(tmd), 'search');
  const directory = readDirectory(join(folder, 'public'));
  checkEntries(directory.entries, "the directory's days");
  t.strictSame(directory.months, months, "the directory's months");
  t.same(
    directory.listed,
    Object.entries(months).map(([name, all]) => [name, Object.keys(all)]),
    "the directory's index",
  );

  const db = new Database(join(folder, 'tmd-data/state.db'));
  t.teardown(() => db.close());
  t.strictSame(
    await keyvMonths(new Keyv({ store: embeddedAdapter(db), namespace: 'index-keyv' })),
    months,
    'keyv',
  );

  const grids = {};
  for (const { stream, month } of Object.values(months).flatMap(Object.values))
    grids[`${stream}-${month}`] = (
      await tmd.get(`/v1/streams/${stream}/months/${month}?format=event-days`)
    ).cal;
  const received = () => Object.fromEntries([...linked].map(([tracking, { cal }]) => [tracking, cal]));
  // The last months may still be on the wire.
  await until(() => isDeepStrictEqual(received(), grids), 5000).catch(() => {});
  t.strictSame(received(), grids, 'the link server');
});
