import fc from 'fast-check';
import t from 'tap';
import { projectWith, startProcess } from '../helpers/process.js';

const CONFIG = { plugins: { relay: { rate_limit: false } } };
const USERS = ['ada', 'bo', 'cy'];
const IN_FLIGHT = 24;
/** For each life of the server, the acknowledgements after which it is killed. */
const LIVES = fc.sample(fc.noBias(fc.integer({ min: 50, max: 900 })), { seed: 9, numRuns: 6 });

/** Every write ever sent. Users share their request ids, which must not make them the same request. */
class Writes {
  all = [];
  #made = new Map();

  /** Keeps writes in flight until the server is gone, and calls `stop` at the given count of acknowledgements. */
  async load(app, count, stop) {
    const sockets = await Promise.all(USERS.map((ucwid) => app.connect(ucwid)));
    let stopped;
    const lane = async (socket, ucwid) => {
      for (;;) {
        const write = this.#make(ucwid);
        const reply = await send(socket, write).catch(() => undefined);
        if (reply?.state !== 'OK') return void (write.refusal = reply?.error.code);
        write.result = resultOf(reply);
        if (--count === 0) stopped = stop();
      }
    };
    await Promise.all(
      sockets.flatMap((socket, n) => Array.from({ length: IN_FLIGHT }, () => lane(socket, USERS[n]))),
    );
    return stopped;
  }

  get acknowledged() {
    return this.all.filter(({ result }) => result);
  }

  get unanswered() {
    return this.all.filter(({ result }) => !result);
  }

  #make(ucwid) {
    const n = (this.#made.get(ucwid) ?? 0) + 1;
    this.#made.set(ucwid, n);
    this.all.push({ ucwid, request_id: `r${n}`, text: `${ucwid} ${n}` });
    return this.all.at(-1);
  }
}

const send = (socket, { text, request_id }) => socket.add('lobby', { text }, { request_id });
const resultOf = ({ seq, entry }) => ({ seq, entry });

async function retry(app, writes) {
  const sockets = {};
  for (const ucwid of USERS) sockets[ucwid] = await app.connect(ucwid);
  return (await Promise.all(writes.map((write) => send(sockets[write.ucwid], write)))).map(resultOf);
}

/** A failure lists the texts at fault, where a diff of thousands of entries would take minutes. */
function differing(writes, found) {
  return writes
    .filter((write, n) => JSON.stringify(found[n]) !== JSON.stringify(write.result))
    .map(({ text }) => text);
}

/** Checks that each acknowledged write is stored as it was acknowledged, and no text twice. */
async function checkStored(t, app, writes) {
  const entries = await app.entries('lobby');
  const byText = new Map(entries.map((entry) => [entry.data.text, entry]));
  const found = writes.acknowledged.map(({ text, result }) => ({ seq: result.seq, entry: byText.get(text) }));
  t.equal(byText.size, entries.length, 'nothing is stored twice');
  t.strictSame(
    differing(writes.acknowledged, found),
    [],
    `all ${found.length} acknowledged writes are stored`,
  );
  return byText;
}

t.test('SIGKILL under load loses and doubles nothing', async (t) => {
  const folder = projectWith(CONFIG);
  const writes = new Writes();
  const seen = [];
  let epoch;
  let retried = 0;

  async function resume(app) {
    const socket = await app.connect();
    const reply = await socket.sub('changes', 'lobby', { since: seen.at(-1)?.seq ?? 0, epoch });
    epoch ??= reply.epoch;
    t.hasStrict(reply, { state: 'OK', epoch }, 'the subscriber resumes');
    return socket;
  }

  async function recover(app) {
    const stored = await checkStored(t, app, writes);
    const repeated = writes.acknowledged.slice(-200);
    t.strictSame(differing(repeated, await retry(app, repeated)), [], 'a retry returns the first result');
    const { unanswered } = writes;
    (await retry(app, unanswered)).forEach((result, n) => (unanswered[n].result = result));
    const committed = unanswered.filter(({ text }) => stored.has(text));
    t.strictSame(
      committed.map(({ result }) => result.entry),
      committed.map(({ text }) => stored.get(text)),
      `also for the ${committed.length} of ${unanswered.length} unanswered writes that were committed`,
    );
    retried += unanswered.length;
  }

  for (const [life, count] of LIVES.entries()) {
    const app = await startProcess(t, folder);
    await recover(app);
    const subscriber = await resume(app);
    // In every other life the subscriber is away, so that it has a long way to catch up.
    if (life % 2 === 1) subscriber.ws.terminate();
    t.equal(await writes.load(app, count, () => app.kill('SIGKILL')), 'SIGKILL');
    await subscriber.closed;
    seen.push(...subscriber.inbox);
  }

  const app = await startProcess(t, folder);
  await recover(app);
  const total = writes.all.length;
  t.equal((await checkStored(t, app, writes)).size, total, 'each write is there once');
  t.equal(
    (await app.get('/v1/streams/lobby/months')).months.reduce((sum, { count }) => sum + count, 0),
    total,
  );
  t.ok(retried >= LIVES.length * IN_FLIGHT, `${retried} writes were in flight at the kills`);

  const subscriber = await resume(app);
  seen.push(...(await subscriber.take(total - seen.length)), ...(await subscriber.drain()));
  const inOrder = writes.all.toSorted((a, b) => a.result.seq - b.result.seq);
  t.equal(seen.length, total);
  t.equal(
    seen.findIndex(({ seq }, n) => seq !== n + 1),
    -1,
    'the subscriber saw each seq once, in order',
  );
  t.strictSame(differing(inOrder, seen.map(resultOf)), [], 'with the entry that its writer was given');
});

t.test('SIGTERM with open sockets and writes in flight exits 0 and keeps what it acknowledged', async (t) => {
  const folder = projectWith(CONFIG);
  const writes = new Writes();
  const first = await startProcess(t, folder);
  const [idle, deaf, subscriber] = await Promise.all([first.connect(), first.connect(), first.connect()]);
  await Promise.all([deaf.sub('changes', 'lobby'), subscriber.sub('changes', 'lobby')]);
  deaf.ws.pause();

  t.equal(await writes.load(first, 500, () => first.kill('SIGTERM')), 0);
  t.strictSame(
    await Promise.all([idle.closed, subscriber.closed]),
    [1001, 1001],
    'clients are told to come back',
  );
  t.strictSame(
    writes.unanswered.filter(({ refusal }) => refusal && refusal !== 'UNAVAILABLE'),
    [],
  );

  const stored = await checkStored(t, await startProcess(t, folder), writes);
  t.equal(stored.size, writes.acknowledged.length, 'every write that it committed was answered');
  t.equal(subscriber.inbox.length, stored.size, 'and reached the subscriber');
});
