import { once } from 'node:events';
import { Readable } from 'node:stream';
import fc from 'fast-check';
import t from 'tap';
import { definePlugin, TmdError } from 'time-managed-data';
import { startProxy } from '../core/client-helpers.js';
import { linked, startLinked, startRelay, startStorage } from '../helpers/linked.js';
import { ADMIN } from '../helpers/server.js';

const MEBIBYTE = Buffer.alloc(1 << 20);

/** A link to a storage whose operations the test writes. */
async function linkTo(t, operations) {
  const scripted = definePlugin({
    name: 'scripted',
    summary: 'Stands in for storage.',
    needs: ['bus'],
    setup: ({ use }) => use('bus').serve(async ({ op, args }) => operations[op](args)),
  });
  const relay = await startRelay(t);
  const proxy = await startProxy(t, relay.url);
  await linked(startStorage(t, proxy.url, { plugins: { storage: false } }, { plugins: [scripted] }));
  const call = (op, args = {}) => relay.server.service('bus').call({ op, stream: 's', who: {}, args });
  return { call, proxy };
}

/** A body with no end, which counts what has been taken from it. */
function endless() {
  const source = new Readable({
    highWaterMark: 0,
    read() {
      source.taken++;
      source.push(MEBIBYTE);
    },
  });
  source.on('error', () => {});
  return Object.assign(source, { taken: 0, released: new Promise((resolve) => source.on('close', resolve)) });
}

const bytesOf = async (body) => Buffer.concat(await Readable.from(body).toArray());

t.test("20 MB go in and out, whatever the clients' frame limit", async (t) => {
  const tmd = await startLinked(t, { plugins: { relay: { max_frame_bytes: 1024 } } });
  const rows = Array.from({ length: 5000 }, (_, n) => ({
    id: `m${n}`,
    ucwid: 'ada',
    start_time: 1_700_000_000_000 + n,
    data: { text: `é😀 ${n}`, pad: 'p'.repeat(4000) },
  }));
  const body = rows.map((row) => JSON.stringify(row)).join('\n');
  const upload = (as) => tmd.request('POST', '/v1/streams/lobby/import?format=ndjson', { as, body });
  t.equal((await upload('ada')).status, 403);
  t.match((await upload(ADMIN)).body, { imported: rows.length, rejected_count: 0 });
  const { text } = await tmd.request('GET', '/v1/streams/lobby/export', { as: ADMIN });
  const exported = text.trimEnd().split('\n').map(JSON.parse);
  const same = exported.map(({ id, ucwid, start_time, data }) => ({ id, ucwid, start_time, data }));
  t.ok(JSON.stringify(same) === JSON.stringify(rows));
});

t.test('bodies come back whole, in any chunking and side by side', async (t) => {
  const { call } = await linkTo(t, { echo: (args) => args });
  const sizes = fc.array(fc.oneof(fc.nat(3), fc.constantFrom(65_535, 65_536, 65_537, 600_000)), {
    maxLength: 8,
  });
  const property = fc.asyncProperty(fc.array(sizes, { minLength: 1, maxLength: 3 }), async (bodies) => {
    const trips = bodies.map(async (lengths, n) => {
      const chunks = lengths.map((length, index) => Buffer.alloc(length, `${n}.${index};`));
      const answer = await call('echo', { n, body: Readable.from(chunks) });
      return answer.n === n && (await bytesOf(answer.body)).equals(Buffer.concat(chunks));
    });
    return (await Promise.all(trips)).every(Boolean);
  });
  await t.resolves(fc.assert(property, { seed: 3, numRuns: 30 }));
});

t.test('a source is read only as fast as its reader, and let go when that stops', async (t) => {
  const source = endless();
  const { call } = await linkTo(t, { download: () => ({ body: source }), ping: () => ({}) });
  const { body } = await call('download');
  await call('ping');
  t.equal(source.taken, 0);
  await body.next();
  for (let trip = 0; trip < 20; trip++) await call('ping');
  t.ok(source.taken <= 2, `${source.taken} MiB taken`);
  await body.return();
  await source.released;
});

t.test('an upload is let go when its call is answered', async (t) => {
  const source = endless();
  const { call } = await linkTo(t, {
    async upload({ body }) {
      await body.next();
      throw new TmdError('INVALID', 'Enough.', { line: 1 });
    },
  });
  await t.rejects(call('upload', { body: source }), { code: 'INVALID', details: { line: 1 } });
  await source.released;
});

t.test('a body that is cut short fails', async (t) => {
  const source = endless();
  async function* failing() {
    yield MEBIBYTE;
    throw new TmdError('CONFLICT', 'Removed meanwhile.');
  }
  const { call, proxy } = await linkTo(t, { a: () => ({ body: failing() }), b: () => ({ body: source }) });
  await t.rejects(bytesOf((await call('a')).body), { code: 'CONFLICT' });
  const reader = Readable.from((await call('b')).body);
  await once(reader, 'readable');
  proxy.cut();
  await t.rejects(reader.toArray(), { code: 'UNAVAILABLE' });
  await source.released;
});

t.test('an answer that no frame can take fails alone', async (t) => {
  const { call } = await linkTo(t, { text: ({ length }) => ({ text: 'x'.repeat(length) }) });
  await t.rejects(call('text', { length: 64 << 20 }), { code: 'TOO_LARGE' });
  t.same(await call('text', { length: 2 }), { text: 'xx' });
});
