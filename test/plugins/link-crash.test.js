import t from 'tap';
import { LINK_TOKEN, linked, linkStatus, storageConfig } from '../helpers/linked.js';
import { freePort, projectWith, startProcess, until } from '../helpers/process.js';

const USERS = ['ada', 'bo', 'cy'];
const IN_FLIGHT = 16;
/** The most that a sender writes between two steps of the test, so that a fast machine is not slower. */
const BURST = 400;

/** Writes numbered messages in order. After a lost connection it begins again at the first unanswered one. */
class Sender {
  answers = [];
  limit = 0;
  /** Repeats only what it was told nothing of, so a `QUEUED` write that the relay loses stays lost. */
  async run(relay, ucwid, heard) {
    const socket = await relay.connect(ucwid);
    const open = [...this.answers.keys()].filter((n) => !this.answers[n]);
    const lane = async () => {
      while (open.length > 0 || this.answers.length < this.limit) {
        const n = open.shift() ?? this.answers.push(undefined) - 1;
        const reply = await socket.add('lobby', { text: `${n}` }, { request_id: `r${n}` }).catch(() => {});
        if (!reply) return;
        this.answers[n] = reply.error?.code ?? reply.state;
        heard();
      }
    };
    await Promise.all(Array.from({ length: IN_FLIGHT }, lane));
  }
}

t.test('SIGKILL on either side, under load, loses and doubles nothing and keeps order', async (t) => {
  const port = await freePort();
  const plugins = { relay: { rate_limit: false }, link: { token: LINK_TOKEN } };
  const relayFolder = projectWith({ preset: 'relay-only', plugins });
  const storageFolder = projectWith(storageConfig(`ws://127.0.0.1:${port}`));
  const startRelay = () => startProcess(t, relayFolder, { port });
  const startStorage = () => startProcess(t, storageFolder);
  let [relay, storage] = await Promise.all([startRelay(), startStorage()]);
  await linked(storage);
  const senders = USERS.map(() => new Sender());

  /** One burst from every sender, with `act` done in the middle of it. */
  async function load(after, act) {
    let acted;
    const heard = () => --after === 0 && (acted = act());
    for (const sender of senders) sender.limit = sender.answers.length + BURST;
    await Promise.all(senders.map((sender, n) => sender.run(relay, USERS[n], heard)));
    await acted;
  }
  /** Kills a process as soon as storage has committed some of the backlog. */
  async function duringHandOver(victim) {
    const watcher = await relay.connect();
    await watcher.sub('changes', 'lobby');
    storage = await startStorage();
    await watcher.take(40);
    await victim().kill();
  }
  const held = async () => (await linkStatus(relay)).held.count;

  for (const after of [150, 411]) {
    await load(after, () => storage.kill());
    await load(after, () => relay.kill());
    relay = await startRelay();
    await duringHandOver(() => storage);
    t.comment(`storage died with ${await held()} requests held`);
    await load(0);
    await duringHandOver(() => relay);
    relay = await startRelay();
    await load(after, () => relay.kill());
    relay = await startRelay();
    await until(async () => (await held()) === 0);
    await linked(storage);
  }
  await load(0);
  await until(async () => (await held()) === 0);

  const entries = await relay.entries('lobby');
  const changes = [];
  for (let page = { more: true, seq: 0 }; page.more; changes.push(...page.changes))
    page = await relay.get(`/v1/streams/lobby/changes?limit=1000&since=${page.seq}`);
  t.equal(entries.length, changes.length);
  for (const [index, { answers }] of senders.entries()) {
    const mine = changes.filter(({ entry }) => entry.ucwid === USERS[index]);
    t.same([...new Set(answers)].sort(), ['OK', 'QUEUED']);
    t.equal(mine.length, answers.length, `each of ${answers.length} writes is there once`);
    t.equal(
      mine.findIndex(({ entry }, n) => entry.data.text !== `${n}`),
      -1,
      'in order',
    );
  }
  t.same([await storage.kill('SIGTERM'), await relay.kill('SIGTERM')], [0, 0]);
});
