import { createHash } from 'node:crypto';
import { TmdError } from 'time-managed-data';
import { until } from '../helpers/process.js';

const TESTER = { ucwid: 'tester', role: 'admin' };
const MEGABYTE = 1 << 20;
const callOn = (stream, op, args = {}) => ({ op, stream, who: TESTER, args });

/** `megabytes` of bytes that differ from chunk to chunk. */
function source(megabytes) {
  const state = { produced: 0, isClosed: false, hash: createHash('sha256') };
  async function* chunks() {
    try {
      while (state.produced < megabytes) {
        const chunk = Buffer.alloc(MEGABYTE, `chunk ${state.produced++}`);
        state.hash.update(chunk);
        yield chunk;
      }
    } finally {
      state.isClosed = true;
    }
  }
  return Object.assign(state, { body: chunks() });
}

async function digest(body) {
  const hash = createHash('sha256');
  for await (const chunk of body) hash.update(chunk);
  return hash.digest('hex');
}

/**
 * What plugins may rely on from any bus. `start` works like `startServer`, and may add the `relay` and `storage`
 * that it is made of. `near` is the relay's bus, `far` is storage's, and `serve` takes storage's place.
 */
export function busContract(t, start) {
  const test = (name, body) =>
    t.test(name, async (t) => {
      const tmd = await start(t);
      const [near, far] = [tmd.relay ?? tmd, tmd.storage ?? tmd].map(({ server }) => server.service('bus'));
      // The server's own publishers call too, and would spoil the counts.
      const serve = (handle) =>
        far.serve((call) =>
          call.who.ucwid === TESTER.ucwid
            ? handle(call)
            : Promise.reject(new TmdError('UNAVAILABLE', 'Busy.')),
        );
      await body(t, { tmd, near, far, serve });
    });

  test('calls on a stream arrive in the order made, and each gets its own answer', async (t, {
    near,
    serve,
  }) => {
    const arrived = { lobby: [], moderated: [] };
    serve(async ({ stream, who, args: { n } }) => {
      arrived[stream].push(n);
      if (n % 5 === 0) await new Promise(setImmediate);
      return { n, who };
    });
    const numbers = [...Array(3000).keys()];
    const streamOf = (n) => (n % 3 === 0 ? 'moderated' : 'lobby');
    const answers = await Promise.all(
      numbers.map((n) => near.call(callOn(streamOf(n), n % 400 === 7 ? 'get_entry' : 'request', { n }))),
    );
    t.ok(answers.every(({ n, who }, at) => n === at && who.role === 'admin'));
    for (const [stream, seen] of Object.entries(arrived))
      t.equal(seen.join(), numbers.filter((n) => streamOf(n) === stream).join());
  });

  test('a refusal keeps its code, message and details', async (t, { near, serve }) => {
    await t.rejects(near.call(callOn('nowhere', 'get_stream')), { name: 'TmdError', code: 'NOT_FOUND' });
    serve(() => Promise.reject(new TmdError('CONFLICT', 'Taken.', { seats: 0 })));
    for (const op of ['request', 'get_entry']) {
      const error = await near.call(callOn('lobby', op)).catch((thrown) => thrown);
      t.same(error.toJSON(), { code: 'CONFLICT', message: 'Taken.', seats: 0 });
    }
  });

  test('large arguments and answers arrive whole', async (t, { near, serve }) => {
    const text = 'aé😀\ud800"'.repeat(80_000);
    serve(async ({ args }) => ({ twice: args.id + args.id }));
    t.ok((await near.call(callOn('lobby', 'get_entry', { id: text }))).twice === text + text);
  });

  test('bodies travel both ways', async (t, { near, serve }) => {
    const [up, down] = [source(2), source(2)];
    serve(async ({ args }) => ({ received: await digest(args.body), body: down.body }));
    const answer = await near.call(callOn('lobby', 'route', { method: 'POST', body: up.body }));
    t.equal(answer.received, up.hash.digest('hex'));
    t.equal(await digest(answer.body), down.hash.digest('hex'));
  });

  test('a body is produced as it is read, and let go when its reader leaves', async (t, { near, serve }) => {
    const down = source(1000);
    serve(async ({ op }) => (op === 'export' ? { body: down.body } : {}));
    const reader = (await near.call(callOn('lobby', 'export'))).body[Symbol.asyncIterator]();
    await reader.next();
    for (let trips = 0; trips < 20; trips++) await near.call(callOn('lobby', 'get_stream'));
    t.equal(down.produced, 1);
    await reader.return();
    await until(() => down.isClosed);
    t.equal(down.produced, 1);
  });

  test('a body that fails midway fails for its reader', async (t, { near, serve }) => {
    async function* body() {
      yield Buffer.from('half');
      throw new TmdError('CONFLICT', 'The stream was removed.');
    }
    serve(async () => ({ body: body() }));
    await t.rejects(digest((await near.call(callOn('lobby', 'export'))).body), { code: 'CONFLICT' });
  });

  test("a watched stream's events come in order, and before the answer", async (t, { tmd, near, far }) => {
    const events = [];
    near.listen((event) => event.stream === 'lobby' && event.type !== 'grown' && events.push(event));
    near.watch?.('lobby', {});
    await near.call(callOn('lobby', 'feed'));
    await tmd.add('lobby', { text: 'hi' });
    t.match(events[0], {
      type: 'changes',
      changes: [{ change: { seq: 1, entry: { data: { text: 'hi' } } } }],
    });
    const notices = [1, 2, 3].map((n) => ({
      type: 'notice',
      stream: 'lobby',
      topic: 'test',
      message: { n },
    }));
    notices.forEach((notice) => far.emit(notice));
    await near.call(callOn('lobby', 'remove_stream'));
    t.same(
      events.filter(({ type, topic }) => topic === 'test' || type === 'removed'),
      [...notices, { type: 'removed', stream: 'lobby' }],
    );
  });

  test('the catalog has a definition by the time that it is confirmed', async (t, { near, far }) => {
    const names = (catalog) => catalog.streams.map(({ name }) => name).sort();
    const announced = [];
    near.listen(({ type, catalog }) => type === 'catalog' && announced.push(names(catalog)));
    const definition = { agenda: 'chat-log', access: { read: 'member' } };
    await near.call(callOn('room-*', 'put_stream', { definition }));
    for (const seen of [names(near.catalog()), names(far.catalog()), announced.at(-1)])
      t.same(seen, ['lobby', 'moderated', 'room-*']);
    t.match(
      near.catalog().streams.find(({ name }) => name === 'room-*'),
      { access: { read: 'member' } },
    );
    t.ok(near.catalog().topics.includes('add-data'));
    await near.call(callOn('room-*', 'remove_stream'));
    t.same(names(near.catalog()), ['lobby', 'moderated']);
  });

  test('gather covers every stream once, or fails', async (t, { near, serve }) => {
    const list = () => near.gather({ op: 'list_streams', who: TESTER, args: {} });
    t.same((await list()).flatMap(({ streams }) => streams.map(({ name }) => name)).sort(), [
      'lobby',
      'moderated',
    ]);
    serve(() => Promise.reject(new TmdError('INTERNAL', 'Broken.')));
    await t.rejects(list(), { code: 'INTERNAL' });
  });

  test('an offer is answered by the process that makes it', async (t, { near, far }) => {
    far.offer('search', async ({ who, args }) => ({ asked: [who.ucwid, args.q] }));
    t.same(await near.gather({ op: 'search', who: TESTER, args: { q: 'cat' } }), [
      { asked: ['tester', 'cat'] },
    ]);
    const guest = { ucwid: '', role: 'guest' };
    await t.rejects(near.gather({ op: 'publishers', who: guest, args: {} }), { code: 'UNAUTHORIZED' });
  });
}
