import fc from 'fast-check';
import t from 'tap';
import { Joiner, split } from '../../dist/plugins/bus-nats/parts.js';
import { Subjects } from '../../dist/plugins/bus-nats/subjects.js';
import { busContract } from '../contracts/bus.js';
import { makeCertificates } from '../helpers/certificates.js';
import { clustered, clusterOn } from '../helpers/cluster.js';
import { logged } from '../helpers/linked.js';
import { natsOperator, startNats } from '../helpers/nats.js';
import { startServer } from '../helpers/server.js';

t.setTimeout(120_000);
const nats = await startNats(t, { max_payload: 16_384 });
const statusOf = async (node) => (await node.request('GET', '/readyz')).status;

busContract(t, clustered(nats));

t.test('no name is a wildcard, and no two share a subject', async (t) => {
  const subjects = new Subjects('a.b');
  const unit = fc.constantFrom(...'a.*>~_- \t\r\n\0é', '\ud800', '\ud801', '\ufffd', 'a'.repeat(63));
  const name = fc.string({ unit, maxLength: 4 });
  const meanings = new Map();
  const isSound = (kind, ...names) => {
    const [subject, meaning] = [subjects[kind](...names), JSON.stringify([kind, names])];
    if (!meanings.has(subject)) meanings.set(subject, meaning);
    return (
      meanings.get(subject) === meaning &&
      new RegExp(`^a\\.b\\.v1\\.${kind}(\\.[\\w~-]{1,64}){${names.length}}$`).test(subject)
    );
  };
  const property = fc.property(name, name, (a, b) => {
    const lookalike = subjects.stream(a).split('.').at(-1);
    return isSound('stream', a) && isSound('stream', lookalike) && isSound('topic', a, b);
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 8, numRuns: 5000 }));
});

t.test('a message is joined whole or not at all, whichever parts are lost', async (t) => {
  const messages = fc.array(fc.uint8Array({ minLength: 1, maxLength: 100, size: 'max' }));
  const losses = fc.infiniteStream(fc.nat(9).map((n) => n === 0));
  const property = fc.property(messages, fc.integer({ min: 29, max: 80 }), losses, (sent, limit, isLost) => {
    const joiner = new Joiner();
    return sent.every((message, number) => {
      const parts = [...split('0123456789abcdef', number, Buffer.from(message), limit)];
      const left = parts.filter(() => !isLost.next().value);
      const joined = left.flatMap((part) => joiner.take(part) ?? []);
      if (parts.some(({ length }) => length > limit)) return false;
      return left.length < parts.length
        ? joined.length === 0
        : joined.length === 1 && joined[0].message.equals(message);
    });
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 8, numRuns: 300 }));
});

t.test('a faulty config names its key, and repeats no secret', async (t) => {
  for (const [options, problem] of [
    [{ servers: undefined }, /bus-nats.*servers/],
    [{ servers: ['nats://ada:SECRET@127.0.0.1:1'] }, /servers.*must hold no credentials/],
    [{ servers: ['http://127.0.0.1:1'] }, /servers.*must look like nats:/],
    [{ prefix: 'a.>' }, /prefix: must be letters/],
    [{ user: 'ada' }, /password: is missing/],
    [{ creds: 'SECRET' }, /creds: must be the path of a file/],
  ]) {
    const plugins = { 'bus-nats': { servers: [nats.url], ...options } };
    const { message } = await startServer(t, { plugins }).catch((error) => error);
    t.match(message, problem);
    t.notMatch(message, /SECRET/);
  }
});

t.test('a password, TLS and a client certificate', async (t) => {
  const { ca, server, client, untrusted } = await makeCertificates({});
  const guarded = await startNats(t, {
    authorization: { user: 'tmd', password: 'SECRET-right' },
    tls: { cert_file: server.cert, key_file: server.key, ca_file: ca.cert, verify: true },
  });
  const tls = { ca: ca.cert, cert: client.cert, key: client.key };
  const bus = { user: 'tmd', password: 'SECRET-right', tls, heartbeat: '200ms' };
  const tmd = await clustered(guarded, undefined, bus)(t);
  t.match(await tmd.add('lobby', { text: 'hi' }), { seq: 1 });
  for (const [change, cause] of [
    [{ password: 'SECRET-wrong' }, /Authorization Violation/],
    [{ tls: { ...tls, ca: untrusted.cert } }, /certificate/],
  ]) {
    const refused = await clusterOn(t, guarded, { bus: { ...bus, ...change } }).relay();
    t.match(await logged(refused, /cannot connect to NATS/), cause);
    t.equal(await statusOf(refused), 503);
    t.notMatch(refused.logs.join(), /SECRET/);
  }
});

t.test('a creds file', async (t) => {
  const { settings, credsOf } = natsOperator();
  const guarded = await startNats(t, settings);
  const tmd = await clustered(guarded, undefined, { creds: credsOf('tmd'), heartbeat: '200ms' })(t);
  t.match(await tmd.add('lobby', { text: 'hi' }), { seq: 1 });
  const refused = await clusterOn(t, guarded, { bus: { creds: natsOperator().credsOf('stranger') } }).relay();
  t.match(await logged(refused, /cannot connect to NATS/), /Authorization Violation/);
  t.equal(await statusOf(refused), 503);
});

t.test('a token, and a user who may not use the prefix', async (t) => {
  const withToken = await startNats(t, { authorization: { token: 'SECRET' } });
  t.equal(await statusOf(await clusterOn(t, withToken, { bus: { token: 'SECRET' } }).relay()), 200);
  const users = [{ user: 'tmd', password: 'SECRET', permissions: { subscribe: 'other.>' } }];
  const narrow = await startNats(t, { authorization: { users } });
  const relay = await clusterOn(t, narrow, { bus: { user: 'tmd', password: 'SECRET' } }).relay();
  t.match(await logged(relay, /NATS refuses/), /subscription on test-/);
  t.equal(await statusOf(relay), 503);
});
